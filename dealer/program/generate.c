/* opaf-dealer generate. */
#include <inttypes.h>

#include "base/amount.h"
#include "base/command/progress_bar.h"
#include "dealer/program/commands.h"
#include "dealer/program/watch.h"

static opaf_status run(const arguments *args, opaf_error *error)
{
    watch w = {0};
    plan p;
    TRY(watch_read_options(args, &w, error));
    TRY(option_require(args, "out", error));
    TRY(plan_load(operand(args, 0), &p, error));
    watch_take_signals(&w);
    const char *out = option_text(args, "out", 0);
    generate_result result;
    opaf_status status = generate_stores(&p, out, &w.options, &result, error);
    progress_bar_clear();
    plan_free(&p);
    TRY(status);
    watch_conclude(&w, &result);
    if (option_count(args, "json") > 0) {
        return json_print(generate_result_json(&result, w.stopped_by), error);
    }
    if (!w.is_quiet) {
        command_note(
            "dealt %" PRIu64 " runs (%s) in %s. Both stores in %s have %" PRIu64 " unspent.",
            result.runs_added, amount_bytes((double)(result.bytes[0] + result.bytes[1])).text,
            amount_seconds(result.seconds).text, out, result.runs_left);
    }
    return OPAF_OK;
}

static const command_option options[] = {
    {"out", 'o', "DIR", "Where the two stores go, as DIR/party1 and DIR/party2.", false},
    WATCH_OPTIONS("the two stores together"),
    {0},
};

const command generate_command = {
    .name = "generate",
    .summary = "Fill the two parties' stores for a plan, or top them up.",
    .usage = "PLAN --runs N --out DIR [OPTIONS]",
    .description = "Free disk space is checked first. SIGINT and SIGTERM stop the deal and keep "
                   "its whole runs. After a stop or a crash, the same command resumes. Whoever "
                   "holds both stores can read the parties' secrets from their messages, so give "
                   "each party its own and keep no copy.\n\n"
                   "  opaf-dealer generate job.plan --runs 100 --out deal",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
