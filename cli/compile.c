/* `opaf compile`: from an ONNX file to a compiled model and its plan. */
#include <stdio.h>
#include <string.h>

#include "base/command/progress_bar.h"
#include "cli/commands.h"
#include "cli/explain.h"
#include "cli/input_options.h"
#include "cli/plan_summary.h"
#include "cli/range_options.h"
#include "compiler/accuracy/verdict.h"
#include "dealer/network_option.h"

typedef struct {
    input_options inputs;
    range_declaration ranges;
    lower_options options;
    double tolerance;
    output_file *files[2];
    size_t file_count;
    output_file *model_file, *plan_file; /* Among `files`, or NULL. */
    bool is_piped, explains;
    graph graph;
    model model;
    accuracy measured;
} compilation;

static STATUS read_options(compilation *c, const arguments *args, opaf_error *error)
{
    TRY(input_options_read(args, &c->inputs, error));
    uint64_t precision = 0;
    TRY(option_uint(args, "precision", LOWER_MIN_PRECISION, LOWER_MAX_PRECISION, &precision,
                    error));
    const char *suite = option_text(args, "suite", 0);
    c->options.suite = suite ? suite : "fast";
    c->options.precision = (unsigned)precision;
    c->explains = option_count(args, "explain") > 0;
    c->tolerance = DEFAULT_TOLERANCE;
    TRY(option_real(args, "tolerance", 0, 1e6, &c->tolerance, error));
    c->options.is_thin = option_count(args, "thin-client") > 0;
    c->options.is_joint = option_count(args, "joint") > 0;
    TRY(network_option_read(args, &c->options.network, error));
    TRY(range_options_read(args, &c->ranges, error));
    c->options.headroom = c->ranges.headroom;
    return OPAF_OK;
}

static STATUS open_file(compilation *c, const arguments *args, const char *option,
                        file_privacy privacy, output_file **out, opaf_error *error)
{
    const char *path = option_text(args, option, 0);
    if (!path) {
        return OPAF_OK;
    }
    bool is_piped = strcmp(path, "-") == 0;
    if (is_piped && (c->is_piped || c->explains || option_count(args, "json") > 0)) {
        return FAIL(
            error, OPAF_ERROR_USAGE,
            "only one of -o, --plan and the summary (--json, --explain) can have standard output");
    }
    c->is_piped |= is_piped;
    TRY(output_open(path, privacy, out, error));
    c->files[c->file_count++] = *out;
    return OPAF_OK;
}

static void note_lines(const buffer *list, const char *before, const char *after)
{
    for (size_t start = 0, end = 0; end < list->size; end++) {
        if (list->data[end] == '\n') {
            command_note("%s%.*s%s", before, (int)(end - start), (const char *)list->data + start,
                         after);
            start = end + 1;
        }
    }
}

/* The list of unsupported nodes may be far longer than an error's message. */
static STATUS read_graph(compilation *c, const char *path, opaf_error *error)
{
    buffer unsupported = {0}, revealing = {0};
    import_options options = input_options_for_import(&c->inputs);
    options.unsupported = &unsupported;
    options.revealing = &revealing;
    opaf_status status = import_onnx(path, &options, &c->graph, error);
    note_lines(&unsupported, "", "");
    if (status == OPAF_OK) {
        note_lines(
            &revealing, "note: ",
            " turns weights into conditions or integers. The public plan can show its result");
    }
    buffer_free(&unsupported);
    buffer_free(&revealing);
    return status;
}

static void warn_of_error(const compilation *c)
{
    const accuracy *a = &c->measured;
    const graph *g = &c->graph;
    for (size_t port = 0; port < g->output_count; port++) {
        if (a->is_unmoved[port] && g->nodes[g->outputs[port].node].op != GRAPH_CONSTANT) {
            command_note(
                "note: the output '%s' is the same on all test inputs, so they say nothing "
                "of it%s",
                g->outputs[port].name,
                g->nodes[g->outputs[port].node].is_whole ? ""
                                                         : ". It was judged by its proved bound");
        }
        if (a->untested[port] > 0) {
            command_note("warning: the output '%s' has %zu value%s that no test input moved, and "
                         "whose error is not proved. Check it on your own inputs with `opaf run`",
                         g->outputs[port].name, a->untested[port],
                         a->untested[port] == 1 ? "" : "s");
        }
    }
    if (a->close_calls > 0) {
        command_note("warning: on %zu test input%s, a comparison of nearly equal values went the "
                     "other way and the outputs jumped. The error leaves that out",
                     a->close_calls, a->close_calls == 1 ? "" : "s");
    }
    if (g->has_half_floats) {
        command_note("warning: the model rounds its values to 16 bits, and OPAF does not. Results "
                     "may differ from your framework's by 0.1%% in float16, and 1%% in bfloat16");
    }
    if (a->error > ACCURACY_GOAL) {
        command_note("warning: the output '%s' %s off by %.2g of its size at precision %u. Check "
                     "it on your own inputs with `opaf run`",
                     g->outputs[a->worst].name, a->is_blind ? "may be" : "is", a->error,
                     c->model.plan.precision);
    }
    if (a->if_overstated > ACCURACY_GOAL) {
        command_note("warning: the weights suggest columns of very different sizes under one "
                     "range. If so, real outputs are far smaller than the tested ones, and less "
                     "accurate. Give each column its own range with --input-range-from");
    }
}

/* Those that --joint and --explain ask for. */
static STATUS add_costs(const compilation *c, json_t *summary, opaf_error *error)
{
    if (c->options.is_joint) {
        TRY(plan_summary_joint(&c->model.plan, c->options.network, summary, error));
    }
    lower_options chosen = c->options;
    chosen.precision = c->measured.asked_precision;
    return c->explains ? explain(&c->graph, &chosen, summary, error) : OPAF_OK;
}

static STATUS describe_as_json(const compilation *c, opaf_error *error)
{
    const accuracy *a = &c->measured;
    json_t *summary = plan_summary_json(&c->model.plan);
    bool is_whole =
        json_object_set_new(summary, "measured_error", json_finite(a->measured)) == 0 &&
        json_object_set_new(summary, "error_bound",
                            a->bound < 1 ? json_finite(a->bound) : json_null()) == 0 &&
        json_object_set_new(summary, "guarded", json_boolean(c->model.plan.is_guarded)) == 0;
    opaf_status status = is_whole ? add_costs(c, summary, error) : FAIL_MEMORY(error);
    if (status != OPAF_OK) {
        json_decref(summary);
        return status;
    }
    return json_print(summary, error);
}

static STATUS describe(const compilation *c, opaf_error *error)
{
    const plan *p = &c->model.plan;
    const accuracy *a = &c->measured;
    (void)printf("model, %s suite, precision %u, for one query:\n", p->suite, p->precision);
    (void)printf(PLAN_SUMMARY_LABEL "%.2g of an output's size, measured on %zu inputs\n", "error",
                 a->measured, a->points);
    if (a->bound < 1) {
        (void)printf(PLAN_SUMMARY_LABEL "%.2g at most, proved for every input in range\n", "",
                     a->bound);
    }
    (void)printf(PLAN_SUMMARY_LABEL "%s\n", "ranges",
                 !p->is_guarded ? "proved"
                 : c->options.headroom > 0
                     ? "from the samples, and guarded in every query"
                     : "proved, but for divisors and the like, which are guarded in every query");
    plan_summary_print(p);
    TRY(add_costs(c, NULL, error));
    return command_flush(error);
}

static STATUS compile(compilation *c, const arguments *args, opaf_error *error)
{
    TRY(read_options(c, args, error));
    TRY(open_file(c, args, "output", FILE_SECRET, &c->model_file, error));
    TRY(open_file(c, args, "plan", FILE_PUBLIC, &c->plan_file, error));
    TRY(output_check_distinct(c->files, c->file_count, error));
    TRY(read_graph(c, operand(args, 0), error));
    TRY(declared_ranges_resolve(&c->ranges, &c->graph, c->options.ranges, error));
    c->options.progress = progress_bar_step;
    opaf_status status =
        lower_within(&c->graph, &c->options, c->tolerance, &c->model, &c->measured, error);
    progress_bar_clear();
    c->options.progress = NULL;
    TRY(status);
    warn_of_error(c);

    const plan *p = &c->model.plan;
    if (c->model_file) {
        TRY(model_write(&c->model, c->model_file, error));
    }
    if (c->plan_file) {
        TRY(output_write(c->plan_file, p->encoded.data, p->encoded.size, error));
    }
    if (!c->is_piped) {
        TRY(option_count(args, "json") > 0 ? describe_as_json(c, error) : describe(c, error));
    }
    return output_commit(c->files, c->file_count, error);
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    compilation c = {0};
    opaf_status status = compile(&c, args, error);
    input_options_free(&c.inputs);
    output_close(c.model_file);
    output_close(c.plan_file);
    declared_ranges_free(c.options.ranges);
    graph_free(&c.graph);
    model_free(&c.model);
    return status;
}

static const command_option options[] = {
    {"samples", 0, "FILE",
     "Typical inputs, one file for each. They set its range, and guarded ranges inside the model.",
     true},
    {"headroom", 0, "TIMES", "How far values may pass their peak on the samples (default 4).",
     false},
    {"input-range", 0, "LOW,HIGH",
     "The values that can occur, ends included: once for all inputs, or once for each.", true},
    {"input-range-from", 0, "FILE",
     "Take a range for each column from samples, with a margin: one file for each input.", true},
    {"output", 'o', "FILE", "Write the compiled model, which holds the weights.", false},
    {"plan", 0, "FILE", "Write the plan for the dealer, which holds none.", false},
    INPUT_OPTIONS,
    {"precision", 0, "N",
     "Fraction bits of ordinary values, from 8 to 30 (default: 14 to 20, and more if needed).",
     false},
    {"tolerance", 0, "SHARE",
     "Refuse an error above this share of an output's size (default 0.01).", false},
    {"suite", 0, "NAME", "The activations' protocols: fast (default), opaf or sirnn.", false},
    NETWORK_OPTION,
    JOINT_OPTION,
    THIN_CLIENT_OPTION,
    {"explain", 0, NULL, "Print each layer's widths, guards, rounds, bytes and share of the time.",
     false},
    {"json", 0, NULL, "Print the summary as JSON.", false},
    {0},
};

const command compile_command = {
    .name = "compile",
    .summary = "Compile an ONNX model for private inference, and show a query's cost.",
    .usage =
        "MODEL.onnx (--samples FILE | --input-range=LOW,HIGH) [OPTIONS] [-o FILE] [--plan FILE]",
    .description =
        "No value can overflow in silence: its range is proved, or else taken from the samples and "
        "guarded in every query. The compiled model stays with party 1. The plan is public: it "
        "shows the graph, shapes, widths, the declared range and the column names in the samples' "
        "header. Accuracy is "
        "proved for a shallow model, and otherwise measured: check it on your own inputs with "
        "`opaf run` before dealing.\n\n"
        "  opaf compile model.onnx --samples x.npy -o model.opaf --plan model.plan",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
