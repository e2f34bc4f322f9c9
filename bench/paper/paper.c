#include "bench/paper/paper.h"

#include <math.h>
#include <string.h>

static const struct {
    const char *name;
    paper_part *run;
} PARTS[] = {{"precision", paper_precision}, {"errors", paper_errors},   {"blocks", paper_blocks},
             {"rounds", paper_rounds},       {"traffic", paper_traffic}, {"time", paper_time},
             {"google30", paper_google30}};

opaf_status paper_check_part(const char *name, opaf_error *error)
{
    for (size_t i = 0; i < LENGTH(PARTS); i++) {
        if (strcmp(name, PARTS[i].name) == 0) {
            return OPAF_OK;
        }
    }
    return FAIL(error, OPAF_ERROR_USAGE,
                "'%s' is not a part of --paper. The parts are " PAPER_PARTS, name);
}

static void introduce(json_t *report)
{
    json_t *section = report_section(report, "paper", "The paper's evaluation, run again", NULL);
    section_text(
        section,
        "The paper has no dealer. Its two parties make their own oblivious transfers, so "
        "its rounds, traffic and times include that work. The rows marked no dealer do the "
        "same and count both phases, so they compare like with like. The other figures here "
        "are online ones, and rest on a dealer who colludes with neither party.");
    section_text(
        section,
        "Rows marked paper are as printed there. The suite opaf is the paper's protocols, "
        "sirnn is its baseline on the same building blocks, and fast is this project's "
        "own. Inputs have s fraction bits in s + 4. For tanh they have s + 3, the most for "
        "which the paper's doubling of x does not overflow. Outputs have s + 2 bits, and "
        "s + 13 for exp.");
}

opaf_status paper_run(leader *l, const grid *g, json_t *findings, opaf_error *error)
{
    const paper_context c = {l, g->count_count ? g->counts[0] : 0, g->repeats,
                             member(findings, "results"), json_array()};
    if (json_object_set_new(findings, "paper", c.report) != 0) {
        return FAIL_MEMORY(error);
    }
    introduce(c.report);
    for (size_t i = 0; i < LENGTH(PARTS); i++) {
        bool wanted = g->name_count == 0;
        for (size_t j = 0; j < g->name_count; j++) {
            wanted = wanted || strcmp(g->names[j], PARTS[i].name) == 0;
        }
        if (wanted) {
            TRY(PARTS[i].run(&c, error));
        }
    }
    return OPAF_OK;
}

workload_request paper_request(function_kind kind, const char *suite, unsigned scale)
{
    return (workload_request){.name = function_name(kind),
                              .suite = suite,
                              .count = DEFAULT_COUNT,
                              .in = paper_format(function_name(kind), "opaf", scale),
                              .out = {scale + (kind == FUNCTION_EXP ? 13 : 2), scale}};
}

bool paper_suite_has(const char *suite, function_kind kind)
{
    if (baseline_find(suite)) {
        return kind == FUNCTION_SIGMOID;
    }
    return kind != FUNCTION_EXP || strcmp(suite, "sirnn") != 0;
}

static json_t *start_row(json_t *section, const char *name, const char *source, unsigned scale)
{
    json_t *row = section_row(section);
    row_text(row, "%s", name);
    row_text(row, "%s", source);
    row_number(row, scale);
    return row;
}

static STATUS fill_row(const paper_context *c, json_t *row, const paper_line *line, bool is_joint,
                       paper_cell *cell, const void *setting, opaf_error *error)
{
    for (function_kind kind = 0; kind <= FUNCTION_TANH; kind++) {
        double value = NAN;
        if (paper_suite_has(line->suite, kind)) {
            workload_request request = paper_request(kind, line->suite, line->scale);
            request.is_joint = is_joint;
            TRY(cell(c, &request, setting, &value, error));
        }
        row_number(row, value);
    }
    return OPAF_OK;
}

opaf_status paper_compare(const paper_context *c, json_t *section, const paper_line *lines,
                          size_t count, paper_cell *cell, const void *setting, opaf_error *error)
{
    for (const paper_line *line = lines; line < lines + count; line++) {
        json_t *row =
            line->technique ? start_row(section, line->technique, "paper", line->scale) : NULL;
        for (size_t i = 0; row && i < PAPER_FUNCTIONS; i++) {
            row_number(row, line->printed[i]);
        }
        if (line->suite) {
            row = start_row(section, line->suite, "here", line->scale);
            TRY(fill_row(c, row, line, false, cell, setting, error));
        }
    }
    return OPAF_OK;
}

opaf_status paper_compare_jointly(const paper_context *c, json_t *section, paper_cell *cell,
                                  const void *setting, opaf_error *error)
{
    static const paper_line lines[] = {{NULL, "opaf", PAPER_SCALE, {0}},
                                       {NULL, "fast", PAPER_SCALE, {0}}};
    for (const paper_line *line = lines; line < lines + LENGTH(lines); line++) {
        json_t *row = start_row(section, line->suite, "here, no dealer", line->scale);
        TRY(fill_row(c, row, line, true, cell, setting, error));
    }
    return OPAF_OK;
}
