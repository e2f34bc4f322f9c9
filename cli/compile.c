/* `opaf compile`: from an ONNX file to a compiled model and its plan. */
#include <stdio.h>
#include <string.h>

#include "base/command/progress_bar.h"
#include "cli/commands.h"
#include "cli/explain.h"
#include "cli/plan_summary.h"
#include "cli/sample_files.h"
#include "dealer/network_option.h"
#include "offline/compiling.h"

typedef struct {
    compilation compilation;
    output_file *files[2];
    size_t file_count;
    output_file *model_file, *plan_file; /* Among `files`, or NULL. */
    bool is_piped, explains;
} invocation;

static STATUS open_file(invocation *c, const arguments *args, const char *option,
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

static STATUS add_layers(const compilation *c, json_t *summary, opaf_error *error)
{
    lower_options chosen = c->options;
    chosen.precision = c->measured.asked_precision;
    chosen.progress = NULL;
    return explain(&c->graph, &chosen, summary, error);
}

static STATUS describe_as_json(const compilation *c, bool explains, opaf_error *error)
{
    json_t *summary = NULL;
    opaf_status status = compilation_summarise(c, &summary, error);
    if (status == OPAF_OK && explains) {
        status = add_layers(c, summary, error);
    }
    if (status != OPAF_OK) {
        json_decref(summary);
        return status;
    }
    return json_print(summary, error);
}

static STATUS describe(const compilation *c, bool explains, opaf_error *error)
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
    TRY(c->options.is_joint ? plan_summary_print_joint(p, c->options.network, error) : OPAF_OK);
    TRY(explains ? add_layers(c, NULL, error) : OPAF_OK);
    return command_flush(error);
}

static STATUS compile(invocation *inv, const arguments *args, opaf_error *error)
{
    compilation *c = &inv->compilation;
    TRY(compilation_read_options(c, args, error));
    TRY(open_file(inv, args, "output", FILE_SECRET, &inv->model_file, error));
    TRY(open_file(inv, args, "plan", FILE_PUBLIC, &inv->plan_file, error));
    TRY(output_check_distinct(inv->files, inv->file_count, error));
    c->ranges.load = load_sample_file;
    c->options.progress = progress_bar_step;
    opaf_status status = compilation_run(c, operand(args, 0), (cursor){0}, error);
    progress_bar_clear();
    TRY(status);

    const plan *p = &c->model.plan;
    if (inv->model_file) {
        TRY(model_write(&c->model, inv->model_file, error));
    }
    if (inv->plan_file) {
        TRY(output_write(inv->plan_file, p->encoded.data, p->encoded.size, error));
    }
    if (!inv->is_piped) {
        TRY((option_count(args, "json") > 0 ? describe_as_json : describe)(c, inv->explains,
                                                                           error));
    }
    return output_commit(inv->files, inv->file_count, error);
}

static void print_note(void *context, const char *text)
{
    (void)context;
    command_note("%s", text);
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    invocation inv = {{print_note, .notes_unsupported = true},
                      .explains = option_count(args, "explain") > 0};
    opaf_status status = compile(&inv, args, error);
    output_close(inv.model_file);
    output_close(inv.plan_file);
    compilation_free(&inv.compilation);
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
