/* The library's calls that fill stores. */
#include "base/interrupt.h"
#include "dealer/delivery/refill.h"
#include "dealer/delivery/state.h"
#include "dealer/joint/joint.h"
#include "dealer/network_option.h"
#include "dealer/result_json.h"
#include "net/certificate_options.h"
#include "offline/settings.h"

#define CERTIFICATE_SETTINGS " cert key trust peer-name"

enum {
    MAX_THREADS = 1024
};

static bool goes_on(void *context, const generate_progress *progress)
{
    const opaf_settings *settings = context;
    if (settings->progress) {
        settings->progress("dealing", progress->fraction, settings->context);
    }
    return !interrupt_is_due();
}

static STATUS read_limits(const opaf_settings *settings, generate_options *out, opaf_error *error)
{
    const arguments *args = &settings->args;
    uint64_t threads = 0;
    *out = (generate_options){.runs = UINT64_MAX, .progress = goes_on, .context = (void *)settings};
    TRY(option_count(args, "max-bytes") > 0 ? OPAF_OK : option_require(args, "runs", error));
    TRY(option_uint(args, "runs", 0, INT64_MAX, &out->runs, error));
    TRY(option_uint(args, "threads", 1, MAX_THREADS, &threads, error));
    out->threads = (unsigned)threads;
    return option_bytes(args, "max-bytes", &out->max_bytes, error);
}

/* Free `*certificates` on failure too. */
static STATUS read_link(const arguments *args, double *timeout, SSL_CTX **certificates,
                        opaf_error *error)
{
    certificate_options given;
    *timeout = STORE_USUAL_TIMEOUT;
    TRY(option_real(args, "timeout", 0.001, 1e9, timeout, error));
    TRY(certificate_options_read(args, &given, error));
    return given.chain ? certificates_load(given.chain, given.key, given.trust, certificates, error)
                       : OPAF_OK;
}

opaf_status opaf_deal(const opaf_plan *handle, const char *out, const opaf_settings *settings,
                      char **summary, opaf_error *error)
{
    generate_options options;
    generate_result result;
    summary_clear(summary);
    TRY(settings_check(&settings, "runs max-bytes threads", error));
    TRY(read_limits(settings, &options, error));
    TRY(generate_stores(&handle->plan, out, &options, &result, error));
    return summary_give(generate_result_json(&result, "interrupt"), summary, error);
}

static STATUS meet(const plan *p, const arguments *args, joint_options *options,
                   opaf_listener **listener, joint_result *result, opaf_error *error)
{
    door *d = &options->door;
    uint64_t party = 0;
    joint_survey survey;
    if (option_count(args, "listen") == option_count(args, "connect")) {
        return FAIL(error, OPAF_ERROR_USAGE, "give one of --listen and --connect");
    }
    TRY(option_require(args, "party", error));
    TRY(option_uint(args, "party", PARTY_1, PARTY_2, &party, error));
    options->party = (role)party;
    TRY(network_option_read(args, &options->network, error));
    TRY(read_link(args, &d->timeout, &d->certificates, error));
    d->address = option_text(args, "connect", 0);
    d->peer_name = option_text(args, "peer-name", 0);
    TRY(joint_check_plan(p, &survey, error));
    TRY(d->address ? OPAF_OK
                   : net_listen(option_text(args, "listen", 0), d->timeout, listener, error));
    d->listener = *listener;
    return joint_fill(p, &survey, options, result, error);
}

opaf_status opaf_deal_jointly(const opaf_plan *handle, const char *path, const void *secret,
                              size_t secret_size, const opaf_settings *settings, char **summary,
                              opaf_error *error)
{
    generate_options limits;
    summary_clear(summary);
    TRY(settings_check(
        &settings,
        "party listen connect network timeout runs max-bytes threads" CERTIFICATE_SETTINGS, error));
    TRY(read_limits(settings, &limits, error));
    const buffer key = {(uint8_t *)secret, .size = secret_size};
    joint_options options = {
        .store = path, .door.secret = secret ? &key : NULL, .generate = &limits};
    opaf_listener *listener = NULL;
    joint_result result;
    opaf_status status = meet(&handle->plan, &settings->args, &options, &listener, &result, error);
    opaf_listener_close(listener);
    SSL_CTX_free(options.door.certificates);
    TRY(status);
    return summary_give(joint_result_json(&result, "interrupt"), summary, error);
}

opaf_status opaf_enrol(const opaf_plan *handle, const char *state, const char *out,
                       const opaf_settings *settings, char **summary, opaf_error *error)
{
    summary_clear(summary);
    TRY(settings_check(&settings, "name quota", error));
    enrolment terms = {option_text(&settings->args, "name", 0), NO_QUOTA};
    TRY(option_uint(&settings->args, "quota", 0, NO_QUOTA, &terms.quota, error));
    uint8_t deal[STORE_ID_BYTES];
    dealer_state s;
    opaf_status status = state_open(state, true, &s, error);
    status = status == OPAF_OK ? state_enrol(&s, &handle->plan, out, terms, deal, error) : status;
    state_close(&s);
    TRY(status);
    return summary_give(json_pack("{so}", "deal", json_hex(deal, sizeof deal)), summary, error);
}

opaf_status opaf_refill(const char *path, const opaf_settings *settings, char **summary,
                        opaf_error *error)
{
    generate_options options;
    generate_result result;
    summary_clear(summary);
    TRY(settings_check(&settings, "from runs timeout" CERTIFICATE_SETTINGS, error));
    const arguments *args = &settings->args;
    TRY(option_require(args, "from", error));
    TRY(read_limits(settings, &options, error));
    dealer_address from = {option_text(args, "from", 0),
                           .peer_name = option_text(args, "peer-name", 0)};
    store *s = NULL;
    opaf_status status = read_link(args, &from.timeout, &from.certificates, error);
    status =
        status == OPAF_OK ? store_open_for(path, STORE_TENDED, from.timeout, &s, error) : status;
    status = status == OPAF_OK ? refill_store(s, &from, &options, &result, error) : status;
    store_close(s);
    SSL_CTX_free(from.certificates);
    TRY(status);
    return summary_give(generate_result_json(&result, "interrupt"), summary, error);
}
