#include "base/command/progress_bar.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/clock.h"

#define CLEAR_LINE "\r\x1b[K"

enum {
    BAR_CELLS = 24,
    DEFAULT_COLUMNS = 80,
    TEXT_BYTES = 128
};
static const double REDRAW_SECONDS = 0.1;

static bool is_drawn;
static char last_step[TEXT_BYTES];
static double last_step_seconds;

bool progress_bar_is_possible(void)
{
    const char *kind = getenv("TERM");
    return isatty(STDERR_FILENO) && !(kind && strcmp(kind, "dumb") == 0);
}

void progress_bar_draw(double fraction, const char *text)
{
    if (!progress_bar_is_possible()) {
        return;
    }
    char cells[BAR_CELLS + 1] = {0};
    for (size_t i = 0; i < BAR_CELLS; i++) {
        cells[i] = (double)(i + 1) <= fraction * BAR_CELLS ? '#' : '-';
    }
    /* Printable ASCII alone: a name from a file cannot steer the terminal, and a byte is a column.
     */
    char safe[TEXT_BYTES] = {0};
    for (size_t i = 0; text[i] && i + 1 < sizeof safe; i++) {
        safe[i] = (char)(text[i] >= ' ' && text[i] <= '~' ? text[i] : '?');
    }
    /* A line that wrapped could not be redrawn. */
    struct winsize window = {0};
    (void)ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    int room = (window.ws_col > 0 ? window.ws_col : DEFAULT_COLUMNS) - 1;
    if ((int)strlen(safe) + BAR_CELLS + 3 <= room) {
        (void)fprintf(stderr, CLEAR_LINE "[%s] %s", cells, safe);
    } else {
        (void)fprintf(stderr, CLEAR_LINE "%.*s", room, safe);
    }
    is_drawn = true;
}

void progress_bar_step(const char *step, size_t done, size_t total)
{
    if (done >= total) {
        progress_bar_clear();
        return;
    }
    double now = clock_seconds();
    if (strncmp(step, last_step, sizeof last_step - 1) == 0 &&
        now < last_step_seconds + REDRAW_SECONDS) {
        return;
    }
    (void)snprintf(last_step, sizeof last_step, "%s", step);
    last_step_seconds = now;
    double fraction = (double)done / (double)total;
    char text[TEXT_BYTES];
    (void)snprintf(text, sizeof text, "%d%%, %s", (int)(100 * fraction), step);
    progress_bar_draw(fraction, text);
}

void progress_bar_clear(void)
{
    if (is_drawn) {
        (void)fputs(CLEAR_LINE, stderr);
    }
    is_drawn = false;
    last_step[0] = '\0';
}
