#include "dealer/program/progress.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/amount.h"
#include "base/command/command.h"

#define CLEAR_LINE "\r\x1b[K"

enum {
    BAR_CELLS = 24,
    DEFAULT_COLUMNS = 80
};
static const double BAR_SECONDS = 0.1;
/* Lines come ever less often, so that a short deal shows life and a night's log stays short. */
static const double FIRST_LINE_SECONDS = 1;
static const double LONGEST_LINE_SECONDS = 60;

static bool is_terminal(void)
{
    const char *kind = getenv("TERM");
    return isatty(STDERR_FILENO) && !(kind && strcmp(kind, "dumb") == 0);
}

static void draw_bar(double fraction, const char *text)
{
    char cells[BAR_CELLS + 1] = {0};
    for (size_t i = 0; i < BAR_CELLS; i++) {
        cells[i] = (double)(i + 1) <= fraction * BAR_CELLS ? '#' : '-';
    }
    /* A line that wrapped could not be redrawn. */
    struct winsize window = {0};
    (void)ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    int room = (window.ws_col > 0 ? window.ws_col : DEFAULT_COLUMNS) - 1;
    if ((int)strlen(text) + BAR_CELLS + 3 <= room) {
        (void)fprintf(stderr, CLEAR_LINE "[%s] %s", cells, text);
    } else {
        (void)fprintf(stderr, CLEAR_LINE "%.*s", room, text);
    }
}

void progress_show(progress_display *display, const generate_progress *progress,
                   double seconds_allowed)
{
    bool has_bar = is_terminal();
    double interval = has_bar
                          ? BAR_SECONDS
                          : fmin(fmax(display->shown_at, FIRST_LINE_SECONDS), LONGEST_LINE_SECONDS);
    if (progress->bytes == 0 || progress->seconds < display->shown_at + interval) {
        return;
    }
    *display = (progress_display){.shown_at = progress->seconds, .has_bar = has_bar};
    double left = fmin(progress->seconds * (1 / progress->fraction - 1), seconds_allowed);
    double fraction = progress->seconds / (progress->seconds + left);
    char text[128];
    (void)snprintf(text, sizeof text, "%.0f%%, %s at %s/s, %s left", floor(100 * fraction),
                   amount_bytes((double)progress->bytes).text,
                   amount_bytes((double)progress->bytes / progress->seconds).text,
                   amount_seconds(ceil(left)).text);
    if (has_bar) {
        draw_bar(fraction, text);
    } else {
        command_note("%s", text);
    }
}

void progress_finish(progress_display *display)
{
    if (display->has_bar) {
        (void)fputs(CLEAR_LINE, stderr);
    }
    *display = (progress_display){0};
}
