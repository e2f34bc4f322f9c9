/* A plan's ports and costs in JSON. */
#include <math.h>

#include "dealer/joint/ot/extension.h"
#include "dealer/joint/survey.h"
#include "formats/plan/results.h"
#include "offline/summary.h"

bool port_range(const plan_port *port, double range[2])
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

opaf_status joint_cost_find(const plan *p, network n, joint_cost *out, opaf_error *error)
{
    /* A night on a gigabit link then makes a few thousand runs at most. */
    const double practical_bytes = 1e9;
    joint_survey survey;
    TRY(survey_circuit(&p->circuit, &survey, error));
    double bytes = ceil(survey_bytes(&survey, extension_k(n)) * (double)p->tiles);
    *out =
        (joint_cost){bytes, ceil(survey.transfers * (double)p->tiles), survey.fits_memory,
                     survey.fits_memory && (p->kind == PLAN_FUNCTION || bytes <= practical_bytes)};
    return OPAF_OK;
}

opaf_status plan_summary_add_joint(const plan *p, network n, json_t *summary, opaf_error *error)
{
    joint_cost c;
    TRY(joint_cost_find(p, n, &c, error));
    json_t *cost = json_pack("{sI sI sb}", "bytes", (json_int_t)c.bytes, "transfers",
                             (json_int_t)c.transfers, "practical", c.is_practical);
    return json_object_set_new(summary, "joint", cost) == 0 ? OPAF_OK : FAIL_MEMORY(error);
}
