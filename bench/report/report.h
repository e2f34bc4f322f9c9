/* A report before it takes a form: sections of prose, tables and plots, held as JSON.
 *
 *     section  {"id", "title", "text": [paragraph], "columns": [heading], "rows": [[cell]],
 *               "plots": [plot]}
 *     heading  may take two lines, with ", " between them
 *     cell     a string, a number, or null where there is nothing to show
 *     plot     {"id", "title", "x": axis, "y": axis, "joined", "series": [series]}
 *     axis     {"label", "log"}
 *     series   {"name", "colour", "shape", "points": [[x, y]]}
 *
 * Pointers that these functions return belong to the report. */
#ifndef OPAF_BENCH_REPORT_REPORT_H
#define OPAF_BENCH_REPORT_REPORT_H

#include <jansson.h>
#include <stdio.h>

#include "base/status.h"

/* Adds a section to the array `report`. `columns` holds the headings between bars, or is NULL. */
json_t *report_section(json_t *report, const char *id, const char *title, const char *columns);
PRINTF_LIKE(2, 3) void section_text(json_t *section, const char *format, ...);
/* Starts a row of the section's table. */
json_t *section_row(json_t *section);
PRINTF_LIKE(2, 3) void row_text(json_t *row, const char *format, ...);
/* A whole number shows without a fraction. NaN leaves the cell empty. */
void row_number(json_t *row, double value);

typedef struct {
    const char *label;
    bool log;
} plot_axis;

/* With `joined`, lines connect each series' points. */
json_t *section_plot(json_t *section, const char *id, const char *title, plot_axis x, plot_axis y,
                     bool joined);
/* Adds a point to the series called `name`, which its first point creates. Series of equal `colour`
 * look related, and so do those of equal `shape`. Points that the axes cannot show are left out. */
void plot_point(json_t *plot, const char *name, size_t colour, size_t shape, double x, double y);

/* The member at a dotted `path`, such as "online.seconds", where a number picks from an array.
 * If there is none: NULL, NaN or "". */
json_t *member(const json_t *object, const char *path);
double member_number(const json_t *object, const char *path);
const char *member_text(const json_t *object, const char *path);

typedef struct {
    char text[32];
} number_text;
/* Three significant digits, or all those of the integer part, grouped in thousands. */
number_text number_format(double value);
/* What a cell shows. The result may point into `room`. */
const char *cell_format(const json_t *cell, number_text *room);
/* Whether a column holds text, and so is aligned to the left. */
bool column_is_text(const json_t *section, size_t column);

#endif
