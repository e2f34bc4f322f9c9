/* The entry point of `opaf-dealer`, and its `generate` command. */
#include <inttypes.h>
#include <malloc.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>

#include "base/amount.h"
#include "base/command/command.h"
#include "base/command/progress_bar.h"
#include "dealer/program/limits.h"
#include "dealer/program/progress.h"
#include "formats/json.h"

enum {
    MAX_THREADS = 1024,
    KEPT_HEAP_BYTES = 64 << 20
};

/* What the progress callback looks at. */
typedef struct {
    sigset_t stop_signals;
    time_t deadline; /* 0 for none. */
    bool is_quiet;
    progress_display progress_display;
    const char *stopped_by;
} watch;

static bool keep_dealing(void *context, const generate_progress *progress)
{
    watch *w = context;
    double allowed = w->deadline ? difftime(w->deadline, time(NULL)) : INFINITY;
    if (sigtimedwait(&w->stop_signals, NULL, &(struct timespec){0}) > 0) {
        w->stopped_by = "signal";
    } else if (allowed <= 0) {
        w->stopped_by = "deadline";
    } else if (!w->is_quiet) {
        progress_show(&w->progress_display, progress, allowed);
    }
    return w->stopped_by == NULL;
}

static opaf_status read_options(const arguments *args, generate_options *options, watch *w,
                                opaf_error *error)
{
    const char *max_bytes = option_text(args, "max-bytes", 0);
    const char *until = option_text(args, "until", 0);
    uint64_t threads = 0;
    *options = (generate_options){.runs = UINT64_MAX, .progress = keep_dealing, .context = w};
    if (!max_bytes && !until) {
        TRY(option_require(args, "runs", error));
    }
    TRY(option_require(args, "out", error));
    TRY(option_uint(args, "runs", 0, INT64_MAX, &options->runs, error));
    TRY(option_uint(args, "threads", 1, MAX_THREADS, &threads, error));
    options->threads = (unsigned)threads;
    options->fits_disk = !max_bytes && option_count(args, "runs") == 0;
    w->is_quiet = option_count(args, "quiet") > 0;
    if (max_bytes) {
        TRY(parse_byte_limit(max_bytes, &options->max_bytes, error));
    }
    return until ? parse_deadline(until, time(NULL), &w->deadline, error) : OPAF_OK;
}

static opaf_status report(const arguments *args, const generate_result *result, const watch *w,
                          opaf_error *error)
{
    const char *const ends[] = {[GENERATE_COMPLETE] = "complete",
                                [GENERATE_STOPPED] = w->stopped_by,
                                [GENERATE_BYTE_LIMIT] = "byte limit",
                                [GENERATE_DISK_LIMIT] = "disk limit"};
    if (result->end != GENERATE_COMPLETE) {
        command_note("stopped by the %s.%s", ends[result->end],
                     result->end == GENERATE_STOPPED ? " The same command resumes." : "");
    }
    if (option_count(args, "json") > 0) {
        return json_print(json_pack("{ss sI sI s[II] sf}", "end", ends[result->end], "runs_added",
                                    (json_int_t)result->runs_added, "runs_left",
                                    (json_int_t)result->runs_left, "bytes",
                                    (json_int_t)result->bytes[0], (json_int_t)result->bytes[1],
                                    "seconds", result->seconds),
                          error);
    }
    if (!w->is_quiet) {
        command_note(
            "dealt %" PRIu64 " runs (%s) in %s. Both stores in %s have %" PRIu64 " unspent.",
            result->runs_added, amount_bytes((double)(result->bytes[0] + result->bytes[1])).text,
            amount_seconds(result->seconds).text, option_text(args, "out", 0), result->runs_left);
    }
    return OPAF_OK;
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    watch w = {0};
    generate_options options;
    plan p;
    TRY(read_options(args, &options, &w, error));
    TRY(plan_load(operand(args, 0), &p, error));

    /* These stay pending, in every thread, until keep_dealing takes one. */
    (void)sigemptyset(&w.stop_signals);
    (void)sigaddset(&w.stop_signals, SIGINT);
    (void)sigaddset(&w.stop_signals, SIGTERM);
    (void)pthread_sigmask(SIG_BLOCK, &w.stop_signals, NULL);
#ifdef M_TRIM_THRESHOLD
    /* LMDB frees a transaction's pages at each commit. Kept, they need not be faulted in again. */
    (void)mallopt(M_ARENA_MAX, 1); /* Or each thread's heap would keep its own. */
    (void)mallopt(M_MMAP_THRESHOLD, 1 << 20);
    (void)mallopt(M_TRIM_THRESHOLD, KEPT_HEAP_BYTES);
#endif

    generate_result result;
    opaf_status status = generate_stores(&p, option_text(args, "out", 0), &options, &result, error);
    progress_bar_clear();
    plan_free(&p);
    return status == OPAF_OK ? report(args, &result, &w, error) : status;
}

static const command_option options[] = {
    {"out", 'o', "DIR", "Where the two stores go, as DIR/party1 and DIR/party2.", false},
    {"runs", 0, "N", "Bring both stores up to N unspent runs.", false},
    {"until", 0, "HH:MM",
     "Stop at this local time. On its own, deal until then, or until nine tenths of the free disk "
     "are taken.",
     false},
    {"max-bytes", 0, "SIZE",
     "Keep the unspent runs of the two stores together within SIZE, such as 20G or 1.5TiB.", false},
    {"threads", 0, "N", "Threads that make randomness (default: one for each processor).", false},
    {"quiet", 'q', NULL, "Show no progress and no summary.", false},
    {"json", 0, NULL, "Print the summary as JSON.", false},
    {0},
};

static const command generate_command = {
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

static const command program = {
    .name = "opaf-dealer",
    .summary = "Make the correlated randomness that two online parties spend.",
    .description = "The dealer sees only the plan: no data and no weights. It must collude with "
                   "neither party.\n\n"
                   "  opaf-dealer generate job.plan --runs 100 --out deal",
    .subcommands = (const command *const[]){&generate_command, NULL},
};

int main(int argc, char **argv)
{
    return command_main(&program, argc, argv);
}
