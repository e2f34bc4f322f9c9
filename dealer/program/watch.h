/* What `generate` and `joint` share: their limits, stopping on a signal, progress and the summary.
 */
#ifndef OPAF_DEALER_PROGRAM_WATCH_H
#define OPAF_DEALER_PROGRAM_WATCH_H

#include <signal.h>
#include <time.h>

#include "base/command/command.h"
#include "dealer/program/progress.h"
#include "dealer/result_json.h"

/* clang-format off */
#define WATCH_OPTIONS(stores) \
    {"runs", 0, "N", "Bring both stores up to N unspent runs.", false}, \
    {"until", 0, "HH:MM", "Stop at this local time. On its own, deal until then, or until nine " \
     "tenths of the free disk are taken.", false}, \
    {"max-bytes", 0, "SIZE", "Keep the unspent runs of " stores " within SIZE, such as 20G or " \
     "1.5TiB.", false}, \
    {"threads", 0, "N", "Threads that make randomness (default: one for each processor).", false}, \
    {"quiet", 'q', NULL, "Show no progress and no summary.", false}, \
    {"json", 0, NULL, "Print the summary as JSON.", false}
/* clang-format on */

/* Starts as {0}, and must not move once its options are read. */
typedef struct {
    generate_options options; /* Their callback looks at the rest. */
    sigset_t stop_signals;
    bool takes_signals;
    time_t deadline; /* 0 for none. */
    bool is_quiet;
    progress_display progress_display;
    const char *stopped_by;
} watch;

STATUS watch_read_options(const arguments *args, watch *w, opaf_error *error);
/* From now on SIGINT and SIGTERM stop the deal in good order. The first progress does this too. */
void watch_take_signals(watch *w);
/* Says why the deal ended early, if it did. */
void watch_conclude(const watch *w, const generate_result *result);

#endif
