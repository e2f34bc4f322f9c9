/* From what was measured to a report for people. `findings` is what `opaf bench --json` prints. */
#ifndef OPAF_BENCH_REPORT_SUMMARY_H
#define OPAF_BENCH_REPORT_SUMMARY_H

#include "bench/report/report.h"

/* Each adds sections to `report`. */
void summary_costs(json_t *report, const json_t *findings);
void summary_times(json_t *report, const json_t *findings);
void summary_plots(json_t *report, const json_t *findings);
void summary_machine(json_t *report, const json_t *findings);

/* The first result for the row's function and suite at their largest count. Plots are drawn around
 * it: the same network for other counts, and the same count for other networks. */
const json_t *anchor_of(const json_t *results, const json_t *row);
/* A suite has one colour in all plots. */
size_t suite_colour(const char *suite);

#endif
