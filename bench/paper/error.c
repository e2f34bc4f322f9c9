/* The paper's two tables of errors. */
#include "bench/paper/paper.h"

#include <math.h>

enum {
    PRECISIONS = 16,
    ERROR_COUNT = 1 << 16
};

/* By s' - s. 0 stands for a setting that the paper could not run. */
static const unsigned PRINTED[PAPER_FUNCTIONS][PRECISIONS] = {
    {2977, 1484, 745, 372, 186, 93, 46, 24, 12, 6},
    {2935, 1421, 722, 349, 180, 88, 44, 22, 11, 6, 3, 2, 1, 1, 1, 1},
    {749, 369, 185, 93, 46, 23, 12, 6, 4, 3, 3, 3, 3, 3, 3, 3},
    {3048, 1492, 735, 362, 182, 92, 47, 24, 12, 7, 5, 4, 4, 4, 4, 4}};

static size_t error_count(const paper_context *c)
{
    return c->count ? c->count : ERROR_COUNT;
}

static opaf_status find_error(const paper_context *c, const workload_request *request,
                              const void *setting, double *out, opaf_error *error)
{
    (void)setting;
    workload_request sized = *request;
    sized.count = error_count(c);
    const trial once = {BENCH_LOOPBACK, MODES_WARM_ONLY, 1};
    const json_t *row = NULL;
    TRY(measure_request(c->leader, &sized, &once, c->results, &row, error));
    *out = member_number(row, "max_error_ulp");
    return OPAF_OK;
}

static void explain_sampling(const paper_context *c, json_t *section)
{
    section_text(
        section,
        "Each figure here is the largest error in a real run on %s inputs, spread evenly over the "
        "range and split at random or at the ring's edges. --count 1048576 tries every input. The "
        "worst splits are rare, so a figure can fall a little short of the worst case. The paper "
        "counts whole units, so its figures compare with the integer part of these.",
        number_format((double)error_count(c)).text);
}

opaf_status paper_precision(const paper_context *c, opaf_error *error)
{
    json_t *section =
        report_section(c->report, "precision", "Largest error in ULP against s', at s = 16",
                       "s' - s|exp, paper|exp, here|expn, paper|expn, here|sigmoid, paper|sigmoid, "
                       "here|tanh, paper|tanh, here");
    json_t *plot =
        section_plot(section, "paper-precision", "Error of the opaf suite against s'",
                     (plot_axis){"s' - s", false}, (plot_axis){"Largest error, ULP", true}, true);
    for (unsigned guard = 0; guard < PRECISIONS; guard++) {
        json_t *row = section_row(section);
        row_number(row, guard);
        for (function_kind kind = 0; kind <= FUNCTION_TANH; kind++) {
            workload_request request = paper_request(kind, "opaf", PAPER_SCALE);
            request.precision = PAPER_SCALE + guard;
            double found = NAN;
            TRY(find_error(c, &request, NULL, &found, error));
            row_number(row, PRINTED[kind][guard] ? (double)PRINTED[kind][guard] : NAN);
            row_number(row, found);
            plot_point(plot, request.name, kind, kind, guard, found);
        }
    }
    explain_sampling(c, section);
    section_text(section,
                 "Each party rounds its factor of the exponential to s' bits, so the error halves "
                 "with each bit, until the last rounding is all that is left. That floor is lower "
                 "here for sigmoid and tanh, because the reciprocal is under 1 ULP. tanh has twice "
                 "the error of sigmoid here, as 2 sigmoid(2x) - 1 implies. The paper's has four "
                 "times, as if its s' were a bit less; it gives no reason. The paper's exp stops "
                 "at s + 9, where its products fill 64 bits; rings here go up to 128.");
    return OPAF_OK;
}

opaf_status paper_errors(const paper_context *c, opaf_error *error)
{
    static const paper_line lines[] = {
        {"SecureML", "secureml", 12, {NAN, NAN, 1547, NAN}},
        {"MiniONN, 12 pieces", "minionn12", 12, {NAN, NAN, 104, NAN}},
        {"MiniONN, 48 pieces", "minionn48", 12, {NAN, NAN, 4, NAN}},
        {"MP-SPDZ", NULL, PAPER_SCALE, {10557, 2, 2, NAN}},
        {"SIRNN", "sirnn", PAPER_SCALE, {NAN, 3, 3, 4}},
        {"OPAF", "opaf", PAPER_SCALE, {6, 1, 3, 4}},
        {NULL, "fast", PAPER_SCALE, {0}}};
    json_t *section = report_section(c->report, "errors", "Largest error in ULP against prior work",
                                     PAPER_COLUMNS);
    TRY(paper_compare(c, section, lines, LENGTH(lines), find_error, NULL, error));
    explain_sampling(c, section);
    section_text(section,
                 "The paper gives no s for this table. SecureML's three pieces are 0.3775 off at x "
                 "= 1/2, which is its 1,547 ULP at s = 12, so the piecewise rows are run there; at "
                 "s = 16 they are 16 times as large. MiniONN's error depends on where the pieces "
                 "meet, which the paper does not say: the pieces here are fitted afresh. sirnn and "
                 "opaf gain from a more exact reciprocal. MP-SPDZ is not run here.");
    return OPAF_OK;
}
