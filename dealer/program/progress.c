#include "dealer/program/progress.h"

#include <math.h>
#include <stdio.h>

#include "base/amount.h"
#include "base/command/command.h"
#include "base/command/progress_bar.h"

static const double BAR_SECONDS = 0.1;
/* Lines come ever less often, so that a short deal shows life and a night's log stays short. */
static const double FIRST_LINE_SECONDS = 1;
static const double LONGEST_LINE_SECONDS = 60;

void progress_show(progress_display *display, const generate_progress *progress,
                   double seconds_allowed)
{
    bool has_bar = progress_bar_is_possible();
    double interval = has_bar
                          ? BAR_SECONDS
                          : fmin(fmax(display->shown_at, FIRST_LINE_SECONDS), LONGEST_LINE_SECONDS);
    if (progress->bytes == 0 || progress->seconds < display->shown_at + interval) {
        return;
    }
    display->shown_at = progress->seconds;
    double left = fmin(progress->seconds * (1 / progress->fraction - 1), seconds_allowed);
    double fraction = progress->seconds / (progress->seconds + left);
    char text[128];
    (void)snprintf(text, sizeof text, "%.0f%%, %s at %s/s, %s left", floor(100 * fraction),
                   amount_bytes((double)progress->bytes).text,
                   amount_bytes((double)progress->bytes / progress->seconds).text,
                   amount_seconds(ceil(left)).text);
    if (has_bar) {
        progress_bar_draw(fraction, text);
    } else {
        command_note("%s", text);
    }
}
