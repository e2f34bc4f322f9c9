#include "cli/plan_summary.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/amount.h"
#include "dealer/joint/ot/extension.h"
#include "dealer/joint/survey.h"
#include "formats/arrays/columns.h"
#include "formats/plan/results.h"
#include "store/store.h"

/* The hull of a port's declared ranges. False if it has none. */
static bool port_range(const plan_port *port, double range[2])
{
    for (size_t i = 0; i < port->range_count; i++) {
        range[0] = i == 0 || port->range[i][0] < range[0] ? port->range[i][0] : range[0];
        range[1] = i == 0 || port->range[i][1] > range[1] ? port->range[i][1] : range[1];
    }
    return port->range_count > 0;
}

/* Appends `item`. If either is NULL or that fails, releases both and returns NULL. */
static json_t *with_item(json_t *list, json_t *item)
{
    if (json_array_append_new(list, item) != 0) {
        json_decref(list);
        return NULL;
    }
    return list;
}

static json_t *columns_json(const column_names *columns)
{
    json_t *list = columns->count > 0 ? json_array() : json_null();
    for (size_t i = 0; i < columns->count; i++) {
        list = with_item(list, json_text(columns->name[i]));
    }
    return list;
}

static json_t *port_json(const plan *p, const plan_port *port)
{
    json_t *axes = p->kind == PLAN_MODEL ? json_array() : json_null();
    for (size_t i = 0; p->kind == PLAN_MODEL && i < port->shape.rank; i++) {
        axes = with_item(axes, json_integer((json_int_t)port->shape.axes[i]));
    }
    double range[2];
    return json_pack("{so si si so so so sb so}", "name", json_text(port->name), "bits",
                     (int)port->bits, "scale", (int)port->scale, "shape", axes, "range",
                     port_range(port, range) ? json_pack("[ff]", range[0], range[1]) : json_null(),
                     "public_columns", columns_json(&port->columns), "integer",
                     port->type == PORT_INTEGER, "classes", columns_json(&port->classes));
}

static json_t *ports_json(const plan *p, const plan_port *ports, size_t count)
{
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        list = with_item(list, port_json(p, &ports[i]));
    }
    return list;
}

static json_int_t values_in_run(const plan *p, const circuit_block *block)
{
    return (json_int_t)block->values * (json_int_t)p->tiles;
}

/* The blocks that `parent` calls, each with those that it calls in turn. */
static json_t *blocks_json(const plan *p, size_t parent)
{
    json_t *list = json_array();
    for (size_t i = parent + 1; i < p->circuit.block_count; i++) {
        const circuit_block *block = &p->circuit.blocks[i];
        if (block->parent == parent) {
            list = with_item(list, json_pack("{so sb sI sI so}", "name", json_text(block->name),
                                             "correlation", block->is_correlation, "calls",
                                             (json_int_t)block->calls, "values",
                                             values_in_run(p, block), "blocks", blocks_json(p, i)));
        }
    }
    return list;
}

/* How many of each correlation a run spends. */
static json_t *correlations_json(const plan *p)
{
    json_t *totals = json_object();
    for (size_t i = 1; totals && i < p->circuit.block_count; i++) {
        const circuit_block *block = &p->circuit.blocks[i];
        json_int_t total =
            json_integer_value(json_object_get(totals, block->name)) + values_in_run(p, block);
        if (block->is_correlation &&
            json_object_set_new(totals, block->name, json_integer(total)) != 0) {
            json_decref(totals);
            totals = NULL;
        }
    }
    return totals;
}

static json_t *function_json(const plan *p)
{
    return json_pack("{so si si si si so}", "function", json_text(p->name), "in_bits",
                     (int)p->inputs[0].bits, "in_scale", (int)p->inputs[0].scale, "out_bits",
                     (int)p->outputs[0].bits, "out_scale", (int)p->outputs[0].scale,
                     "max_error_ulp", json_finite(p->max_error_ulp));
}

json_t *plan_summary_json(const plan *p)
{
    json_t *summary = p->kind == PLAN_FUNCTION ? function_json(p) : json_object();
    /* clang-format off */
    json_t *common = json_pack("{so si sI sI sI sI s[II] so so so so so}",
        "suite", json_text(p->suite),
        "precision", (int)p->precision,
        "count", (json_int_t)p->count,
        "rounds", (json_int_t)p->cost.rounds,
        "online_bytes", (json_int_t)plan_online_bytes(p),
        "later_online_bytes", (json_int_t)plan_later_online_bytes(p),
        "store_bytes", (json_int_t)store_run_bytes(p, PARTY_1),
                       (json_int_t)store_run_bytes(p, PARTY_2),
        "plan", json_hex(p->digest, sizeof p->digest),
        "inputs", ports_json(p, p->inputs, p->circuit.input_count),
        "outputs", ports_json(p, p->outputs, plan_result_count(p)),
        "correlations", correlations_json(p),
        "blocks", blocks_json(p, 0));
    /* clang-format on */
    if (json_object_update(summary, common) != 0) {
        json_decref(summary);
        summary = NULL;
    }
    json_decref(common);
    return summary;
}

static void print_port(const plan *p, const char *label, const plan_port *port)
{
    (void)printf(PLAN_SUMMARY_LABEL, label);
    if (p->kind == PLAN_MODEL) {
        /* The name comes from a file, and must not be able to steer the terminal. */
        for (const char *c = port->name; *c; c++) {
            (void)putchar((unsigned char)*c < ' ' || *c == '\x7f' ? '?' : *c);
        }
        (void)printf(": %s, ", shape_describe(&port->shape).text);
    }
    if (port->type == PORT_INTEGER) {
        (void)printf("integers");
    } else {
        (void)printf("%u bits, scale %u", port->bits, port->scale);
    }
    double range[2];
    if (port_range(port, range)) {
        (void)printf(", from %g to %g", range[0], range[1]);
    }
    (void)putchar('\n');
    if (port->columns.count > 0) {
        (void)printf(PLAN_SUMMARY_LABEL "%s: these names are public, and queries match them\n",
                     "columns", columns_describe(port->columns.name, port->columns.count).text);
    }
    if (port->classes.count > 0) {
        (void)printf(PLAN_SUMMARY_LABEL "%s: these are public\n", "classes",
                     columns_describe(port->classes.name, port->classes.count).text);
    }
}

static void print_bytes(const plan *p, const char *label, uint64_t bytes, const char *where)
{
    (void)printf(PLAN_SUMMARY_LABEL "%" PRIu64 " bytes %s", label, bytes, where);
    if (p->kind == PLAN_FUNCTION) {
        (void)printf(" (%.1f a value)", (double)bytes / (double)p->count);
    }
    (void)putchar('\n');
}

void plan_summary_print(const plan *p)
{
    for (size_t i = 0; i < p->circuit.input_count; i++) {
        print_port(p, "input", &p->inputs[i]);
    }
    for (size_t i = 0; i < plan_result_count(p); i++) {
        print_port(p, "output", &p->outputs[i]);
    }
    if (p->kind == PLAN_FUNCTION) {
        /* Rounded up, so that the printed bound holds too. */
        (void)printf(PLAN_SUMMARY_LABEL "at most %g ULP\n", "error",
                     ceil(p->max_error_ulp * 1000) / 1000);
    }
    (void)printf(PLAN_SUMMARY_LABEL "%zu\n", "rounds", p->cost.rounds);
    print_bytes(p, "online", plan_online_bytes(p), "in both directions");
    if (plan_keeps_masked_weights(p)) {
        print_bytes(p, "", plan_later_online_bytes(p), "once party 2 has the masked weights");
    }
    print_bytes(p, "stored", store_run_bytes(p, PARTY_1), "at party 1");
    print_bytes(p, "", store_run_bytes(p, PARTY_2), "at party 2");
}

opaf_status plan_summary_joint(const plan *p, network n, json_t *summary, opaf_error *error)
{
    /* A night on a gigabit link then makes a few thousand runs at most. */
    const double practical_bytes = 1e9, gigabit = 125e6;
    joint_survey survey;
    TRY(survey_circuit(&p->circuit, &survey, error));
    double bytes = ceil(survey_bytes(&survey, extension_k(n)) * (double)p->tiles);
    double transfers = ceil(survey.transfers * (double)p->tiles);
    bool is_practical =
        survey.fits_memory && (p->kind == PLAN_FUNCTION || bytes <= practical_bytes);
    if (summary) {
        json_t *cost = json_pack("{sI sI sb}", "bytes", (json_int_t)bytes, "transfers",
                                 (json_int_t)transfers, "practical", is_practical);
        return json_object_set_new(summary, "joint", cost) == 0 ? OPAF_OK : FAIL_MEMORY(error);
    }
    print_bytes(p, "joint", (uint64_t)bytes, "between the parties, to make that without a dealer");
    if (!survey.fits_memory) {
        (void)printf(
            PLAN_SUMMARY_LABEL "not practical: a layer is too large, so it needs a dealer\n", "");
    } else if (!is_practical) {
        (void)printf(PLAN_SUMMARY_LABEL "not practical: %s for each query on a gigabit link\n", "",
                     amount_seconds(bytes / gigabit).text);
    }
    return OPAF_OK;
}
