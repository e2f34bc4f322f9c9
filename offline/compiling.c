#include "offline/compiling.h"

#include <stdarg.h>
#include <stdio.h>

#include "dealer/network_option.h"

opaf_status compilation_read_options(compilation *c, const arguments *args, opaf_error *error)
{
    TRY(input_options_read(args, &c->inputs, error));
    uint64_t precision = 0;
    TRY(option_uint(args, "precision", LOWER_MIN_PRECISION, LOWER_MAX_PRECISION, &precision,
                    error));
    const char *suite = option_text(args, "suite", 0);
    c->options.suite = suite ? suite : "fast";
    c->options.precision = (unsigned)precision;
    c->tolerance = DEFAULT_TOLERANCE;
    TRY(option_real(args, "tolerance", 0, 1e6, &c->tolerance, error));
    c->options.is_thin = option_count(args, "thin-client") > 0;
    c->options.is_joint = option_count(args, "joint") > 0;
    TRY(network_option_read(args, &c->options.network, error));
    TRY(range_options_read(args, &c->ranges, error));
    c->options.headroom = c->ranges.headroom;
    return OPAF_OK;
}

PRINTF_LIKE(2, 3) static void note(const compilation *c, const char *format, ...)
{
    char text[4096];
    va_list values;
    va_start(values, format);
    (void)vsnprintf(text, sizeof text, format, values);
    va_end(values);
    c->note(c->context, text);
}

static void note_lines(const compilation *c, const buffer *list, const char *before,
                       const char *after)
{
    for (size_t start = 0, end = 0; end < list->size; end++) {
        if (list->data[end] == '\n') {
            note(c, "%s%.*s%s", before, (int)(end - start), (const char *)list->data + start,
                 after);
            start = end + 1;
        }
    }
}

/* The list of unsupported nodes may be far longer than an error's message. */
static STATUS read_graph(compilation *c, const char *path, cursor bytes, opaf_error *error)
{
    buffer unsupported = {0}, revealing = {0};
    import_options options = input_options_for_import(&c->inputs);
    options.unsupported = c->notes_unsupported ? &unsupported : NULL;
    options.revealing = &revealing;
    opaf_status status =
        path ? import_onnx(path, &options, &c->graph, error)
             : import_onnx_bytes(bytes.next, bytes.left, &options, &c->graph, error);
    note_lines(c, &unsupported, "", "");
    if (status == OPAF_OK) {
        note_lines(
            c, &revealing, "note: ",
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
            note(c,
                 "note: the output '%s' is the same on all test inputs, so they say nothing "
                 "of it%s",
                 g->outputs[port].name,
                 g->nodes[g->outputs[port].node].is_whole ? ""
                                                          : ". It was judged by its proved bound");
        }
        if (a->untested[port] > 0) {
            note(c,
                 "warning: the output '%s' has %zu value%s that no test input moved, and "
                 "whose error is not proved. Check it on your own inputs with `opaf run`",
                 g->outputs[port].name, a->untested[port], a->untested[port] == 1 ? "" : "s");
        }
    }
    if (a->close_calls > 0) {
        note(c,
             "warning: on %zu test input%s, a comparison of nearly equal values went the "
             "other way and the outputs jumped. The error leaves that out",
             a->close_calls, a->close_calls == 1 ? "" : "s");
    }
    if (g->has_half_floats) {
        note(c, "warning: the model rounds its values to 16 bits, and OPAF does not. Results "
                "may differ from your framework's by 0.1%% in float16, and 1%% in bfloat16");
    }
    if (a->error > ACCURACY_GOAL) {
        note(c,
             "warning: the output '%s' %s off by %.2g of its size at precision %u. Check "
             "it on your own inputs with `opaf run`",
             g->outputs[a->worst].name, a->is_blind ? "may be" : "is", a->error,
             c->model.plan.precision);
    }
    if (a->if_overstated > ACCURACY_GOAL) {
        note(c, "warning: the weights suggest columns of very different sizes under one "
                "range. If so, real outputs are far smaller than the tested ones, and less "
                "accurate. Give each column its own range with --input-range-from");
    }
}

opaf_status compilation_run(compilation *c, const char *path, cursor bytes, opaf_error *error)
{
    TRY(read_graph(c, path, bytes, error));
    TRY(declared_ranges_resolve(&c->ranges, &c->graph, c->options.ranges, error));
    TRY(lower_within(&c->graph, &c->options, c->tolerance, &c->model, &c->measured, error));
    warn_of_error(c);
    return OPAF_OK;
}

opaf_status compilation_summarise(const compilation *c, json_t **out, opaf_error *error)
{
    const accuracy *a = &c->measured;
    const plan *p = &c->model.plan;
    *out = plan_summary_json(p);
    json_t *more =
        json_pack("{so so sb}", "measured_error", json_finite(a->measured), "error_bound",
                  a->bound < 1 ? json_finite(a->bound) : json_null(), "guarded", p->is_guarded);
    if (json_object_update_new(*out, more) != 0) {
        return FAIL_MEMORY(error);
    }
    return c->options.is_joint ? plan_summary_add_joint(p, c->options.network, *out, error)
                               : OPAF_OK;
}

void compilation_free(compilation *c)
{
    input_options_free(&c->inputs);
    declared_ranges_free(c->options.ranges);
    graph_free(&c->graph);
    model_free(&c->model);
}
