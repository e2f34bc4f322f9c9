/* The paper's building blocks, rounds and traffic. They are exact, so plans give them. */
#include "bench/paper/paper.h"

#include "dealer/joint/ot/extension.h"

#include <math.h>
#include <string.h>

#include "bench/report/summary.h"
#include "store/store.h"

enum {
    LOWEST_SCALE = 8,
    HIGHEST_SCALE = 20
};

static const char *const SUITES[] = {"sirnn", "opaf", "fast"};

typedef double plan_figure(const plan *p);

static double rounds_of(const plan *p)
{
    return (double)p->cost.rounds;
}

static double traffic_of(const plan *p)
{
    return (double)plan_online_bytes(p) / (double)p->count;
}

static double total_bytes_of(const plan *p)
{
    uint64_t stored = store_run_bytes(p, PARTY_1) + store_run_bytes(p, PARTY_2);
    return traffic_of(p) + (double)stored / (double)p->count;
}

typedef struct {
    plan_figure *read;
    double unit;
} figure;

static opaf_status read_plan(const paper_context *c, const workload_request *request,
                             const void *setting, double *out, opaf_error *error)
{
    (void)c;
    const figure *f = setting;
    workload w;
    opaf_status status = workload_create(request, &w, error);
    if (status == OPAF_OK) {
        *out = f->read(&w.program.plan) / f->unit;
    }
    workload_free(&w);
    return status;
}

/* The paper's name for a block, where it is another. */
static const char *printed_name(const char *name)
{
    static const char *const names[][2] = {{"cross_term", "CrossTerm"},
                                           {"msb_to_wrap", "msbTOwrap"},
                                           {"and", "AND"},
                                           {"mux", "Mux"},
                                           {"truncate", "TR"},
                                           {"digits", "DigDec"},
                                           {"lookup", "LUT"},
                                           {"mult", "Mult"},
                                           {"reciprocal", "Rec"},
                                           {"b2a", "B2A"}};
    for (size_t i = 0; i < LENGTH(names); i++) {
        if (strcmp(name, names[i][0]) == 0) {
            return names[i][1];
        }
    }
    return name;
}

/* Lists the blocks that the function calls itself. Those of tanh include its sigmoid's. */
static void row_blocks(json_t *row, const plan *p)
{
    const circuit *c = &p->circuit;
    uint64_t width = shape_count(&p->inputs[0].shape);
    char text[512] = "";
    size_t function = 0;
    for (size_t i = 1; i < c->block_count; i++) {
        const circuit_block *block = &c->blocks[i];
        size_t used = strlen(text);
        if (block->is_correlation || block->parent != function) {
            continue;
        }
        if (strcmp(block->name, p->name) == 0 || strcmp(block->name, "sigmoid") == 0) {
            function = i;
        } else {
            (void)snprintf(text + used, sizeof text - used, "%s%s x %g", used ? ", " : "",
                           printed_name(block->name), (double)block->values / (double)width);
        }
    }
    row_text(row, "%s", text);
}

opaf_status paper_blocks(const paper_context *c, opaf_error *error)
{
    static const char sirnn_sigmoid[] =
        "msb x 2, Mux x 2, Rec x 1, expn x 1, B2A x 1, Mult x 1, TR x 1";
    static const char opaf_sigmoid[] = "msb x 1, Mux x 2, Rec x 1, expn x 1";
    static const char *const printed[PAPER_FUNCTIONS][2] = {
        {NULL, "CrossTerm x 3, msb x 1, msbTOwrap x 1, AND x 1, Mux x 2, TR x 1"},
        {"DigDec x 1, LUT x 3, Mult x 2, TR x 2", "CrossTerm x 2, msbTOwrap x 1, Mux x 1, TR x 1"},
        {sirnn_sigmoid, opaf_sigmoid},
        {sirnn_sigmoid, opaf_sigmoid}};
    json_t *section =
        report_section(c->report, "paper-blocks", "Building blocks for a value, at s = 16",
                       "Function|Protocol|Source|Building blocks");
    for (size_t i = 0; i < 2 * PAPER_FUNCTIONS; i++) {
        const char *line = printed[i / 2][i % 2];
        if (!line) {
            continue;
        }
        workload_request request =
            paper_request((function_kind)(i / 2), SUITES[i % 2], PAPER_SCALE);
        json_array_append_new(
            member(section, "rows"),
            json_pack("[ssss]", request.name, i % 2 ? "OPAF" : "SIRNN", "paper", line));
        workload w;
        opaf_status status = workload_create(&request, &w, error);
        if (status == OPAF_OK) {
            json_t *row = json_pack("[sss]", request.name, request.suite, "here");
            row_blocks(row, &w.program.plan);
            json_array_append_new(member(section, "rows"), row);
        }
        workload_free(&w);
        TRY(status);
    }
    section_text(section,
                 "The counts here are read from the plans. local_exp is each party's exponential "
                 "of its own share: it sends nothing, so the paper does not list it. SIRNN's expn "
                 "is shown for inputs of 20 bits, which make three digits.");
    return OPAF_OK;
}

opaf_status paper_rounds(const paper_context *c, opaf_error *error)
{
    static const paper_line lines[] = {
        {"MP-SPDZ", NULL, 12, {24, 24, 56, NAN}}, {"SIRNN", "sirnn", 12, {NAN, 26, 97, 91}},
        {"OPAF", "opaf", 12, {23, 12, 61, 61}},   {NULL, "fast", 12, {0}},
        {"MP-SPDZ", NULL, 16, {34, 34, 62, NAN}}, {"SIRNN", "sirnn", 16, {NAN, 46, 117, 109}},
        {"OPAF", "opaf", 16, {23, 12, 61, 61}},   {NULL, "fast", 16, {0}}};
    json_t *section = report_section(c->report, "rounds", "Rounds", PAPER_COLUMNS);
    section_text(section,
                 "A round here is one one-way delay on the critical path. There are fewer than in "
                 "the paper for two reasons: a dealt transfer needs no messages to set it up, and "
                 "blocks that do not depend on each other share their rounds. A comparison is a "
                 "tree over the bits, so rounds can grow a little with s.");
    return paper_compare(c, section, lines, LENGTH(lines), read_plan, &(figure){rounds_of, 1},
                         error);
}

static STATUS plot_traffic(json_t *section, function_kind kind, opaf_error *error)
{
    char id[32];
    char title[64];
    (void)snprintf(id, sizeof id, "paper-traffic-%s", function_name(kind));
    (void)snprintf(title, sizeof title, "Traffic of %s against s", function_name(kind));
    json_t *plot = section_plot(section, id, title, (plot_axis){"s", false},
                                (plot_axis){"Online bytes a value", true}, true);
    for (size_t i = 0; i < LENGTH(SUITES); i++) {
        for (unsigned scale = LOWEST_SCALE; scale <= HIGHEST_SCALE; scale++) {
            workload_request request = paper_request(kind, SUITES[i], scale);
            double bytes = NAN;
            TRY(read_plan(NULL, &request, &(figure){traffic_of, 1}, &bytes, error));
            plot_point(plot, SUITES[i], suite_colour(SUITES[i]), i, scale, bytes);
        }
    }
    return OPAF_OK;
}

static opaf_status find_joint_traffic(const paper_context *c, const workload_request *request,
                                      const void *unused, double *out, opaf_error *error)
{
    (void)c;
    (void)unused;
    workload w;
    opaf_status status = workload_create(request, &w, error);
    if (status == OPAF_OK) {
        const plan *p = &w.program.plan;
        double offline = survey_bytes(&w.survey, extension_k(NETWORK_LAN)) * (double)p->tiles;
        *out = (offline + (double)plan_online_bytes(p)) / (double)p->count / 1e3;
    }
    workload_free(&w);
    return status;
}

opaf_status paper_traffic(const paper_context *c, opaf_error *error)
{
    static const paper_line lines[] = {{"MP-SPDZ", NULL, 16, {182.27, 182.27, 3030.36, NAN}},
                                       {"SIRNN", "sirnn", 16, {NAN, 3.80, 7.47, 7.58}},
                                       {"OPAF", "opaf", 16, {3.74, 2.45, 4.47, 4.50}},
                                       {NULL, "fast", 16, {0}}};
    json_t *section =
        report_section(c->report, "traffic", "Traffic for a value, in KB", PAPER_COLUMNS);
    TRY(paper_compare(c, section, lines, LENGTH(lines), read_plan, &(figure){traffic_of, 1e3},
                      error));
    TRY(paper_compare_jointly(c, section, find_joint_traffic, NULL, error));
    for (function_kind kind = FUNCTION_EXPN; kind <= FUNCTION_TANH; kind++) {
        TRY(plot_traffic(section, kind, error));
    }
    section_text(
        section,
        "Both directions, averaged over 16,384 values, with TLS framing; a KB here is 1,000 bytes. "
        "Without a dealer each transfer here costs 32 bits on top of its payload. With one, only "
        "masked payloads travel.");
    section_text(section,
                 "The paper prints numbers for s = 16 alone, so the plots have only the figures "
                 "here. sirnn sends whole tables, which double with each bit of a digit; its "
                 "traffic falls back where the input is cut into one more digit. In the paper, the "
                 "expn of OPAF is the cheaper one only above s = 12. Here it is so at every s, "
                 "because a dealer saves more on products than on tables.");

    section = report_section(c->report, "total-bytes",
                             "Traffic and dealt bytes together for a value, in KB", PAPER_COLUMNS);
    section_text(section, "This adds both parties' stores to the figures here. "
                          "The dealer has to deliver them.");
    return paper_compare(c, section, lines + 1, LENGTH(lines) - 1, read_plan,
                         &(figure){total_bytes_of, 1e3}, error);
}
