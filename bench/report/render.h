/* The forms that a benchmark's findings take. A failure to write shows in ferror(out). */
#ifndef OPAF_BENCH_REPORT_RENDER_H
#define OPAF_BENCH_REPORT_RENDER_H

#include "bench/report/report.h"

/* For a terminal: a report's prose and tables. */
void render_text(FILE *out, const json_t *report);
/* One page that loads nothing and runs nothing. */
void render_html(FILE *out, const json_t *report);
/* One plot, as a file or inside a page. It brings its own background, light or dark. */
void render_svg(FILE *out, const json_t *plot);
/* One line for each row of results. A spreadsheet takes no cell for a formula. */
void render_csv(FILE *out, const json_t *results);

/* Writes `text` so that HTML and XML read it as text, also inside an attribute. */
void render_escaped(FILE *out, const char *text);
/* How many characters UTF-8 `text` has. */
size_t text_width(const char *text);

#endif
