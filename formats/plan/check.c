#include "formats/plan/check.h"

#include <math.h>
#include <string.h>

#include "formats/plan/results.h"

static bool port_is_sound(const plan *p, const plan_port *port, wire w)
{
    const node *n = &p->circuit.nodes[w];
    for (size_t i = 0; i < port->range_count; i++) {
        const double *range = port->range[i];
        if (!isfinite(range[0]) || !isfinite(range[1]) || range[0] > range[1]) {
            return false;
        }
    }
    if (port->bits != n->bits || port->scale > PLAN_MAX_SCALE ||
        shape_count(&port->shape) != n->count ||
        (port->range_count > 0 && n->count % port->range_count != 0) ||
        (port->columns.count > 0 && n->count % port->columns.count != 0)) {
        return false;
    }
    if (p->kind == PLAN_MODEL) {
        return (n->known & PARTIES) == PARTY_2 && (port->type != PORT_INTEGER || port->scale == 0);
    }
    return (n->known & PARTIES) == PARTIES && n->count == divide_up(p->count, p->tiles) &&
           port->range_count <= 1 && port->columns.count == 0 && port->classes.count == 0 &&
           port->type == PORT_REAL;
}

static bool counts_are_sound(const plan *p)
{
    const circuit *c = &p->circuit;
    if (p->kind == PLAN_MODEL) {
        return p->count == 1 && p->tiles == 1 && c->input_count > 0;
    }
    for (size_t i = 1; i < c->node_count; i++) {
        if (c->nodes[i].op == OP_BATCH_RANDOM) {
            return false;
        }
    }
    return p->count <= PLAN_MAX_COUNT && p->tiles >= 1 && p->tiles <= p->count &&
           c->weight_words == 0 && c->input_count > 0;
}

static bool verdict_is_sound(const plan *p)
{
    if (p->kind != PLAN_MODEL || p->circuit.is_legacy || p->circuit.output_count < 2) {
        return false;
    }
    const plan_port *port = &p->outputs[plan_result_count(p)];
    return strcmp(port->name, VERDICT_PORT_NAME) == 0 && port->bits == 1 && port->scale == 0 &&
           port->shape.rank == 1 && port->shape.axes[0] == 1;
}

opaf_status plan_check(const plan *p, opaf_error *error)
{
    const circuit *c = &p->circuit;
    if (!counts_are_sound(p) || !(p->max_error_ulp >= 0) || isinf(p->max_error_ulp)) {
        return FAIL(error, OPAF_ERROR_DATA, "the plan's counts do not fit its kind");
    }
    for (size_t i = 0; i < c->input_count; i++) {
        if (!port_is_sound(p, &p->inputs[i], c->inputs[i])) {
            return FAIL(error, OPAF_ERROR_DATA, "the plan's input %zu does not fit its circuit", i);
        }
    }
    for (size_t i = 0; i < c->output_count; i++) {
        if (!port_is_sound(p, &p->outputs[i], c->outputs[i]) || p->outputs[i].columns.count > 0) {
            return FAIL(error, OPAF_ERROR_DATA, "the plan's output %zu does not fit its circuit",
                        i);
        }
    }
    if (p->is_guarded && !verdict_is_sound(p)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "the plan has guards, but its last output is not their verdict");
    }
    return OPAF_OK;
}

opaf_status plan_check_cost(const plan *p, opaf_error *error)
{
    const circuit_cost *cost = &p->cost;
    uint64_t material = cost->material_bytes[0] + cost->material_bytes[1];
    uint64_t traffic = cost->per_batch_bytes[0] + cost->per_batch_bytes[1];
    for (size_t round = 0; round < cost->rounds; round++) {
        traffic += cost->message_bytes[round][0] + cost->message_bytes[round][1];
    }
    uint64_t most = material > traffic ? material : traffic;
    size_t limit = p->circuit.is_legacy ? PLAN_MAX_LEGACY_TILE_GIB : PLAN_MAX_TILE_GIB;
    if (most >> 30 >= limit) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "one evaluation needs %llu bytes of %s, and the limit is %zu GiB",
                    (unsigned long long)most, most == material ? "material" : "traffic", limit);
    }
    return OPAF_OK;
}
