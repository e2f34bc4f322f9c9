#include "dealer/program/watch.h"

#include <math.h>

#include "dealer/program/limits.h"

enum {
    MAX_THREADS = 1024
};

/* They stay pending, in every thread that starts later, until keep_dealing takes one. */
void watch_take_signals(watch *w)
{
    (void)sigemptyset(&w->stop_signals);
    (void)sigaddset(&w->stop_signals, SIGINT);
    (void)sigaddset(&w->stop_signals, SIGTERM);
    (void)pthread_sigmask(SIG_BLOCK, &w->stop_signals, NULL);
    w->takes_signals = true;
}

static bool keep_dealing(void *context, const generate_progress *progress)
{
    watch *w = context;
    if (!w->takes_signals) {
        watch_take_signals(w);
    }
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

opaf_status watch_read_options(const arguments *args, watch *w, opaf_error *error)
{
    generate_options *options = &w->options;
    const char *max_bytes = option_text(args, "max-bytes", 0);
    const char *until = option_text(args, "until", 0);
    uint64_t threads = 0;
    *options = (generate_options){.runs = UINT64_MAX, .progress = keep_dealing, .context = w};
    if (!max_bytes && !until) {
        TRY(option_require(args, "runs", error));
    }
    TRY(option_uint(args, "runs", 0, INT64_MAX, &options->runs, error));
    TRY(option_uint(args, "threads", 1, MAX_THREADS, &threads, error));
    options->threads = (unsigned)threads;
    options->fits_disk = !max_bytes && option_count(args, "runs") == 0;
    w->is_quiet = option_count(args, "quiet") > 0;
    TRY(option_bytes(args, "max-bytes", &options->max_bytes, error));
    command_keep_heap();
    return until ? parse_deadline(until, time(NULL), &w->deadline, error) : OPAF_OK;
}

void watch_conclude(const watch *w, const generate_result *result)
{
    if (result->end != GENERATE_COMPLETE) {
        command_note("stopped by the %s.%s", generate_end_name(result->end, w->stopped_by),
                     result->end == GENERATE_STOPPED ? " The same command resumes." : "");
    }
}
