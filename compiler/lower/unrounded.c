#include "compiler/lower/unrounded.h"

#include "compiler/lower/activation.h"

int unrounded_scale(const graph *g, const node_format *formats, graph_id id, const int scales[2])
{
    const graph_node *n = &g->nodes[id];
    if (n->op == GRAPH_MUL) {
        return scales[0] + scales[1];
    }
    int scale = formats[id].scale;
    for (size_t k = 0; k < graph_arity(n->op); k++) {
        scale = g->nodes[n->in[k]].op == GRAPH_CONSTANT ? scale : larger_int(scale, scales[k]);
    }
    return scale;
}

int unrounded_ring(const node_format *format, int scale)
{
    return round_up(format->preferred_modulus_bits + scale, SCALE_STEP);
}

static int operand_scale(const expression *e, graph_id reader, size_t k);

static int scale_of(const expression *e, graph_id id)
{
    id = graph_origin_of(e->graph, id);
    const graph_node *n = &e->graph->nodes[id];
    if (graph_is_smooth(n->op)) {
        return activation_unrounded_scale(e->l, &e->values[id]);
    }
    int scales[2] = {0};
    for (size_t k = 0; k < graph_arity(n->op); k++) {
        scales[k] = operand_scale(e, id, k);
    }
    return unrounded_scale(e->graph, e->formats, id, scales);
}

static int operand_scale(const expression *e, graph_id reader, size_t k)
{
    graph_id id = e->graph->nodes[reader].in[k];
    return e->formats[reader].reads_unrounded[k] ? scale_of(e, id) : e->values[id].scale;
}

static masked form_of(const expression *e, graph_id id, unsigned ring);

/* A factor keeps its own scale, and a term of a sum takes the sum's. */
static masked operand_form(const expression *e, graph_id reader, size_t k, unsigned ring)
{
    const graph_node *n = &e->graph->nodes[reader];
    int own = operand_scale(e, reader, k), scale = n->op == GRAPH_MUL ? own : scale_of(e, reader);
    value *x = &e->values[n->in[k]];
    if (value_is_constant(x)) {
        return value_masked(e->l, x, scale, ring);
    }
    masked form = e->formats[reader].reads_unrounded[k] ? form_of(e, n->in[k], ring)
                                                        : value_masked(e->l, x, own, ring);
    return masked_shift_left(e->l->b, &form, (unsigned)(scale - own));
}

static masked moved(builder *b, masked x, movement m)
{
    for (masked_term *t = x.terms; t < x.terms + x.term_count; t++) {
        t->coefficient = t->coefficient ? movement_apply(b, t->coefficient, m) : NO_WIRE;
        t->secret = t->secret ? movement_apply(b, t->secret, m) : NO_WIRE;
    }
    return x;
}

static masked form_of(const expression *e, graph_id id, unsigned ring)
{
    builder *b = e->l->b;
    const graph_node *n = &e->graph->nodes[id];
    if (graph_is_smooth(n->op)) {
        return activation_unrounded(e->l, &e->values[id], ring);
    }
    if (graph_is_move(n->op)) {
        return moved(b, form_of(e, n->in[0], ring), (movement){n->view, n->indices, n->count});
    }
    masked x = operand_form(e, id, 0, ring);
    if (n->op == GRAPH_NEG) {
        return masked_negate(b, &x);
    }
    masked y = operand_form(e, id, 1, ring);
    if (n->op == GRAPH_SUB) {
        y = masked_negate(b, &y);
    }
    return (n->op == GRAPH_MUL ? masked_multiply : masked_add)(b, &x, &y);
}

value unrounded_product(const expression *e, graph_id id, const node_format *format)
{
    int scale = scale_of(e, id);
    unsigned ring = (unsigned)unrounded_ring(format, scale);
    masked x = operand_form(e, id, 0, ring), y = operand_form(e, id, 1, ring);
    e->l->widest_ring = ring;
    return value_of_product(e->l, &x, &y, scale, format);
}
