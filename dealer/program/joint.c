/* opaf-dealer joint. */
#include "dealer/joint/joint.h"

#include <inttypes.h>

#include "base/amount.h"
#include "base/command/progress_bar.h"
#include "base/file.h"
#include "dealer/joint/ot/extension.h"
#include "dealer/network_option.h"
#include "dealer/program/commands.h"
#include "dealer/program/watch.h"
#include "net/certificate_options.h"
#include "store/store.h"

static const double LEAST_TIMEOUT = 0.001, MOST_TIMEOUT = 1e9;

typedef struct {
    watch watch;
    joint_options options;
    buffer secret;
    opaf_listener *listener;
    plan plan;
} invocation;

static STATUS read_door(const arguments *args, invocation *inv, opaf_error *error)
{
    door *d = &inv->options.door;
    *d = (door){.address = option_text(args, "connect", 0), .timeout = STORE_USUAL_TIMEOUT};
    if (option_count(args, "listen") == option_count(args, "connect")) {
        return FAIL(error, OPAF_ERROR_USAGE, "give one of --listen and --connect");
    }
    TRY(option_real(args, "timeout", LEAST_TIMEOUT, MOST_TIMEOUT, &d->timeout, error));
    TRY(certificate_options_load(args, &d->certificates, error));
    d->peer_name = option_text(args, "peer-name", 0);
    if (option_count(args, "secret") > 0) {
        TRY(file_read(option_text(args, "secret", 0), SECRET_MAX_BYTES, &inv->secret, error));
        d->secret = &inv->secret;
    }
    return door_check(d, error);
}

static STATUS read_options(const arguments *args, invocation *inv, opaf_error *error)
{
    uint64_t party = 0;
    TRY(watch_read_options(args, &inv->watch, error));
    TRY(option_require(args, "party", error));
    TRY(option_uint(args, "party", PARTY_1, PARTY_2, &party, error));
    TRY(option_require(args, "store", error));
    inv->options = (joint_options){(role)party, option_text(args, "store", 0),
                                   .generate = &inv->watch.options};
    TRY(network_option_read(args, &inv->options.network, error));
    return read_door(args, inv, error);
}

static STATUS report(const arguments *args, const invocation *inv, const joint_result *result,
                     opaf_error *error)
{
    watch_conclude(&inv->watch, &result->made);
    if (option_count(args, "json") > 0) {
        return json_print(joint_result_json(result, inv->watch.stopped_by), error);
    }
    if (!inv->watch.is_quiet) {
        command_note("made %" PRIu64 " runs in %s, with %s of traffic. Both stores have %" PRIu64
                     " unspent.",
                     result->made.runs_added, amount_seconds(result->made.seconds).text,
                     amount_bytes((double)(result->bytes_sent + result->bytes_received)).text,
                     result->made.runs_left);
    }
    return OPAF_OK;
}

static STATUS fill(const arguments *args, invocation *inv, opaf_error *error)
{
    TRY(read_options(args, inv, error));
    TRY(plan_load(operand(args, 0), &inv->plan, error));
    joint_survey survey;
    TRY(joint_check_plan(&inv->plan, &survey, error));
    door *d = &inv->options.door;
    if (!d->address) {
        TRY(net_listen(option_text(args, "listen", 0), d->timeout, &inv->listener, error));
        d->listener = inv->listener;
        command_note("listening on %s", inv->listener->address.text);
    }
    if (!inv->watch.is_quiet) {
        double bytes = survey_bytes(&survey, extension_k(inv->options.network));
        command_note("each run takes about %s of traffic",
                     amount_bytes(bytes * (double)inv->plan.tiles).text);
    }
    joint_result result;
    opaf_status status = joint_fill(&inv->plan, &survey, &inv->options, &result, error);
    progress_bar_clear();
    return status == OPAF_OK ? report(args, inv, &result, error) : status;
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    invocation inv = {0};
    opaf_status status = fill(args, &inv, error);
    opaf_listener_close(inv.listener);
    SSL_CTX_free(inv.options.door.certificates);
    buffer_free(&inv.secret);
    plan_free(&inv.plan);
    return status;
}

static const command_option options[] = {
    {"party", 0, "1|2", "Which party this is. Party 1 has a model's weights.", false},
    {"store", 0, "DIR", "This party's store, which is made if need be.", false},
    {"listen", 0, "HOST:PORT", "Wait for the peer here.", false},
    {"connect", 0, "HOST:PORT", "Reach the peer there.", false},
    {"secret", 0, "FILE", "At least 32 random bytes that both parties know.", false},
    {"network", 0, "NAME", "With wan at both parties, send half as much for more work.", false},
    {"timeout", 0, "SECONDS", "Give up any wait after this long (default 60).", false},
    WATCH_OPTIONS("this store"),
    CERTIFICATE_OPTIONS,
    {0},
};

const command joint_command = {
    .name = "joint",
    .summary = "Fill this party's store together with its peer, with no dealer.",
    .usage = "PLAN --party 1|2 --runs N --store DIR --secret FILE (--listen | --connect) HOST:PORT",
    .description =
        "Both parties run this, with a plan that was made with --joint. Neither learns the other's "
        "material. Certificates may take the secret's place. The tighter of the two parties' "
        "limits "
        "holds. SIGINT and SIGTERM stop both and keep the whole runs. After a stop, a crash or a "
        "lost peer, the same two commands resume.\n\n"
        "  opaf-dealer joint job.plan --party 1 --runs 100 --store party1 --secret key \\\n"
        "      --listen 0.0.0.0:7003",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
