/* Progress on standard error: a bar on a terminal, and plain lines in a log. */
#ifndef OPAF_DEALER_PROGRAM_PROGRESS_H
#define OPAF_DEALER_PROGRAM_PROGRESS_H

#include "dealer/generate/generate.h"

/* Starts as {0}. */
typedef struct {
    double shown_at;
} progress_display;

/* `seconds_allowed` is how much longer the deal may last. It may be infinite. */
void progress_show(progress_display *display, const generate_progress *progress,
                   double seconds_allowed);

#endif
