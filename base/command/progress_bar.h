/* A bar on standard error that redraws itself. Where that is no terminal, nothing is written.
 * A process has one bar, which one thread draws. command_note clears it. */
#ifndef OPAF_BASE_COMMAND_PROGRESS_BAR_H
#define OPAF_BASE_COMMAND_PROGRESS_BAR_H

#include <stdbool.h>
#include <stddef.h>

/* Whether standard error is a terminal that can redraw a line. */
bool progress_bar_is_possible(void);
/* Draws a bar that is `fraction` full, and as much of `text` as fits. */
void progress_bar_draw(double fraction, const char *text);
/* The same for `done` of `total` parts of a step, and cheap enough to call for each of them. The
 * last part clears the bar. This fits lower_options.progress. */
void progress_bar_step(const char *step, size_t done, size_t total);
/* Leaves the line empty. Call it before printing on standard output. */
void progress_bar_clear(void);

#endif
