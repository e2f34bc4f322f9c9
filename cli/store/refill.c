/* `opaf store refill`: tops a store up from a dealer on the network. */
#include "dealer/delivery/refill.h"

#include <inttypes.h>

#include "base/amount.h"
#include "base/command/progress_bar.h"
#include "cli/store/commands.h"
#include "formats/json.h"
#include "net/certificate_options.h"

static bool show_progress(void *context, const generate_progress *progress)
{
    (void)context;
    progress_bar_draw(progress->fraction, amount_bytes((double)progress->bytes).text);
    return true;
}

static STATUS report(const arguments *args, const generate_result *r, opaf_error *error)
{
    uint64_t bytes = r->bytes[0] + r->bytes[1];
    if (option_count(args, "json") > 0) {
        return json_print(json_pack("{sI sI sI sf}", "runs_added", (json_int_t)r->runs_added,
                                    "runs_left", (json_int_t)r->runs_left, "bytes",
                                    (json_int_t)bytes, "seconds", r->seconds),
                          error);
    }
    command_note("fetched %" PRIu64 " runs (%s) in %s. %s has %" PRIu64 " unspent.", r->runs_added,
                 amount_bytes((double)bytes).text, amount_seconds(r->seconds).text,
                 operand(args, 0), r->runs_left);
    return OPAF_OK;
}

static STATUS refill(const arguments *args, dealer_address *from, store **s, opaf_error *error)
{
    generate_options options = {.progress = show_progress};
    generate_result result;
    TRY(option_require(args, "from", error));
    TRY(option_require(args, "runs", error));
    TRY(option_uint(args, "runs", 0, INT64_MAX, &options.runs, error));
    TRY(option_real(args, "timeout", 0.001, 1e9, &from->timeout, error));
    TRY(certificate_options_load(args, &from->certificates, error));
    TRY(store_open_for(operand(args, 0), STORE_TENDED, from->timeout, s, error));
    command_keep_heap();
    opaf_status status = refill_store(*s, from, &options, &result, error);
    progress_bar_clear();
    if (status != OPAF_OK && result.runs_added > 0) {
        error_prefix(error, "after %" PRIu64 " runs, which stay", result.runs_added);
    }
    return status == OPAF_OK ? report(args, &result, error) : status;
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    dealer_address from = {option_text(args, "from", 0), STORE_USUAL_TIMEOUT, NULL,
                           option_text(args, "peer-name", 0)};
    store *s = NULL;
    opaf_status status = refill(args, &from, &s, error);
    store_close(s);
    SSL_CTX_free(from.certificates);
    return status;
}

static const command_option options[] = {
    {"from", 0, "HOST:PORT", "Where opaf-dealer serve listens.", false},
    {"runs", 0, "N", "Bring the store up to N unspent runs.", false},
    {"timeout", 0, "SECONDS", "Give up any wait after this long (default 60).", false},
    {"json", 0, NULL, "Print the result as JSON.", false},
    CERTIFICATE_OPTIONS,
    {0},
};

const command store_refill_command = {
    .name = "refill",
    .summary = "Top an enrolled store up from a dealer on the network.",
    .usage = "STORE --from HOST:PORT --runs N [OPTIONS]",
    .description =
        "Each party does this at its own time, also while it serves. It first takes its half of "
        "whatever the other party has fetched, even beyond N. If a refill is cut short, the same "
        "command finishes it.\n\n"
        "  opaf store refill deal/party1 --from 127.0.0.1:7004 --runs 1000",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
