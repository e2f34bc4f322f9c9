/* The paper's evaluation, run again and set beside the values that it prints. */
#ifndef OPAF_BENCH_PAPER_PAPER_H
#define OPAF_BENCH_PAPER_PAPER_H

#include "bench/grid.h"
#include "bench/report/report.h"

#define PAPER_PARTS "precision, errors, blocks, rounds, traffic, time and google30"

enum {
    PAPER_SCALE = 16,
    PAPER_FUNCTIONS = 4 /* The first four function kinds are the paper's, in its order. */
};

/* A usage error that lists the parts, if `name` is not one. */
STATUS paper_check_part(const char *name, opaf_error *error);
/* Runs the parts that the grid names, or all. Of its other settings, only the first count and the
 * repeats apply. Adds rows to "results" in `findings`, and sets "paper" to a report. */
STATUS paper_run(leader *l, const grid *g, json_t *findings, opaf_error *error);

/* For the parts. */

typedef struct {
    leader *leader;
    size_t count;   /* Values for each error, or 0 for the default. */
    size_t repeats; /* For each time, or 0 for the default. */
    json_t *results;
    json_t *report;
} paper_context;

typedef opaf_status paper_part(const paper_context *c, opaf_error *error);
paper_part paper_precision, paper_errors, paper_blocks, paper_rounds, paper_traffic, paper_time,
    paper_google30;

/* The paper's widths at `scale`, for DEFAULT_COUNT values. All suites get the same. */
workload_request paper_request(function_kind kind, const char *suite, unsigned scale);
/* Whether the suite has that function. */
bool paper_suite_has(const char *suite, function_kind kind);

/* A line of one of the paper's tables, and the suite here that does the same. Either name may be
 * NULL, and NaN marks an empty cell. */
typedef struct {
    const char *technique;
    const char *suite;
    unsigned scale;
    double printed[PAPER_FUNCTIONS];
} paper_line;

typedef opaf_status paper_cell(const paper_context *c, const workload_request *request,
                               const void *setting, double *out, opaf_error *error);
/* The headings of the rows that paper_compare adds. */
#define PAPER_COLUMNS "Protocol|Source|s|exp|expn|sigmoid|tanh"
/* For each line, adds a row of printed values, and one of what `cell` finds here. */
STATUS paper_compare(const paper_context *c, json_t *section, const paper_line *lines, size_t count,
                     paper_cell *cell, const void *setting, opaf_error *error);
/* The same for rows in which the parties here have no dealer either, and both phases count. */
STATUS paper_compare_jointly(const paper_context *c, json_t *section, paper_cell *cell,
                             const void *setting, opaf_error *error);

#endif
