/* How many fraction bits each node needs, from the outputs backwards.
 *
 * A scale that suits a node's largest elements can lose a small one that matters: because it is an
 * output itself, or because a large weight multiplies it later. So each output asks for enough bits
 * for its smallest element, and a product passes that on to its operands, plus the bits of the
 * other factor. Ordinary models need no more than they get anyway.
 *
 * A divisor and the like ask for bits too: see domains.c.
 *
 * Like typical magnitudes, needs only pick scales. They prove nothing. */
#include <stdlib.h>

#include "compiler/ranges/ranges.h"

enum {
    NO_NEED = -1000,
    ORDINARY_GAIN_BITS = 4, /* Smaller factors count as 1, or a recurrence would add up. */
    SLACK_BITS = 4,         /* A value needs this many significant bits under the precision. */
    RARE_SCALE = 36,        /* Several units are a thousandth of RARE_PROBABILITY. */
    SQUARE_DIGITS = 14,     /* Of a square at its floor, with two to spare. */
    COMPARED_BITS = 56,     /* Of inputs that meet a threshold, so that float32 decides alike. */
    RING_MARGIN_BITS = 12   /* For what the estimate of a product's ring leaves out. */
};

typedef struct {
    int bits;
    /* For a root, a logarithm or a divisor that it leads to. A square asks less of its operand. */
    int domain_bits;
    bool is_rare; /* It leads to an output that holds probabilities. */
    bool is_raw;  /* It comes from inputs by moves and sums alone. */
    /* Probabilities that are at most moved, shifted, clipped, scaled or merged. */
    bool is_of_probabilities;
} need;

static bool is_smooth(graph_op op)
{
    return op == GRAPH_SIGMOID || op == GRAPH_TANH || op == GRAPH_EXP || op == GRAPH_SOFTMAX ||
           op == GRAPH_SMOOTH || op == GRAPH_NORMALIZE;
}

static void mark_raw(const graph *g, need *needs)
{
    for (size_t id = 0; id < g->node_count; id++) {
        const graph_node *n = &g->nodes[id];
        bool is_leaf = graph_arity(n->op) == 0;
        needs[id] = (need){NO_NEED, NO_NEED, .is_raw = is_leaf || is_move_or_sum(n->op)};
        for (size_t k = 0; k < graph_arity(n->op); k++) {
            needs[id].is_raw &= needs[n->in[k]].is_raw;
        }
    }
}

static bool has_negative(const graph_node *constant)
{
    for (size_t i = 0; i < constant->count; i++) {
        if (constant->values[i] < 0) {
            return true;
        }
    }
    return false;
}

/* A matrix of both signs is a layer, and what it reads is only a hidden value. */
static bool is_of_probabilities(const graph *g, const graph_node *n, const need *needs)
{
    if (is_smooth(n->op) || n->is_whole ||
        (n->op == GRAPH_OCTAVES && n->function != FUNCTION_RECIPROCAL)) {
        return n->op == GRAPH_SIGMOID || n->op == GRAPH_SOFTMAX;
    }
    bool any = false, all = true;
    for (size_t k = 0; k < graph_arity(n->op); k++) {
        const graph_node *operand = &g->nodes[n->in[k]];
        any |= needs[n->in[k]].is_of_probabilities;
        all &= operand->op == GRAPH_CONSTANT ? product_terms(n) == 1 || !has_negative(operand)
                                             : needs[n->in[k]].is_of_probabilities;
    }
    return any && (all || n->op == GRAPH_CONCAT);
}

static void mark_probabilities(const graph *g, need *needs)
{
    for (size_t id = 0; id < g->node_count; id++) {
        needs[id].is_of_probabilities = is_of_probabilities(g, &g->nodes[id], needs);
    }
}

static void ask_for_output(const element_forecast *elements, size_t count, int significant_bits,
                           need *out)
{
    out->is_rare |= out->is_of_probabilities;
    for (const element_forecast *e = elements; e < elements + count; e++) {
        out->is_rare |= e->error.is_probability;
        int exponent = e->error.is_probability ? 0 : exponent_of(e->typical);
        out->bits = larger_int(out->bits, significant_bits - exponent);
    }
}

static int gain_bits(const graph_node *n, const node_format *other)
{
    int bits = exponent_of(other->typical);
    if (bits >= ORDINARY_GAIN_BITS) {
        return bits;
    }
    double terms = (double)product_terms(n);
    return smaller_int(exponent_of(other->typical * sqrt(terms)), 0);
}

/* A product is formed at the sum of its factors' scales, and must fit the widest ring. */
static int room_in_ring(const node_format *product, int product_bits, const node_format *operand)
{
    int other_scale = larger_int(product->scale, product_bits) + exponent_of(operand->typical);
    return CIRCUIT_MAX_BITS - RING_MARGIN_BITS - product->integer_bits - other_scale;
}

static int operand_bits(const graph *g, graph_id id, size_t k, int significant_bits,
                        const node_format *formats, const need *needs)
{
    const graph_node *n = &g->nodes[id];
    int bits = needs[id].bits;
    if (is_product(n->op)) {
        int gain = gain_bits(n, &formats[n->in[!k]]);
        /* One range often serves columns of very different sizes, so that real results lie far
         * below the typical ones. An input's bits are cheap enough to allow for that. */
        int spare = smaller_int(significant_bits + gain,
                                room_in_ring(&formats[id], bits, &formats[n->in[k]]));
        return larger_int(bits + gain, needs[n->in[k]].is_raw ? spare : NO_NEED);
    }
    if (n->op == GRAPH_LESS) {
        const node_format *x = &formats[n->in[k]], *y = &formats[n->in[!k]];
        return graph_compares_verbatim(g, n)
                   ? COMPARED_BITS - larger_int(x->integer_bits, y->integer_bits)
                   : significant_bits - exponent_of(fmax(x->typical, y->typical));
    }
    /* These keep their operand's significant bits. */
    if (n->op == GRAPH_OCTAVES || n->op == GRAPH_NORMALIZE) {
        bool is_log = n->op == GRAPH_OCTAVES && n->function == FUNCTION_LOG;
        bits += is_log ? 0 : exponent_of(formats[id].typical);
        /* Needs would otherwise grow with each layer of a transformer. */
        bits = n->op == GRAPH_NORMALIZE ? smaller_int(bits, significant_bits) : bits;
        return bits - exponent_of(formats[n->in[0]].typical);
    }
    /* A gate only multiplies its own operand, and is flat where that is large. */
    if (n->op == GRAPH_SMOOTH && n->function >= FUNCTION_GELU_GATE) {
        return NO_NEED;
    }
    /* The slope of these is at most their value. */
    bool is_flat = n->op == GRAPH_SIGMOID || n->op == GRAPH_EXP;
    bits += is_flat ? exponent_of(formats[id].typical) : 0;
    return is_smooth(n->op) && needs[id].is_rare ? larger_int(bits, significant_bits) : bits;
}

/* Exp and softmax stop these bits: their small results need no finer argument. */
static void pass_domain_bits(const graph *g, graph_id id, size_t k, const node_format *formats,
                             need *needs)
{
    const graph_node *n = &g->nodes[id];
    need *operand = &needs[n->in[k]];
    int bits = needs[id].domain_bits;
    if (n->op == GRAPH_OCTAVES) {
        operand->domain_bits = larger_int(operand->domain_bits, formats[id].domain_scale);
    } else if (n->op == GRAPH_NORMALIZE) {
        operand->bits = larger_int(operand->bits, formats[id].domain_scale);
    } else if (n->op == GRAPH_MUL && n->in[0] == n->in[1]) {
        operand->bits = larger_int(operand->bits, (bits + SQUARE_DIGITS) / 2);
    } else if (is_product(n->op)) {
        bits += gain_bits(n, &formats[n->in[!k]]);
        operand->domain_bits = larger_int(operand->domain_bits, bits);
    } else if (is_move_or_sum(n->op) || n->op == GRAPH_RELU || n->op == GRAPH_MAX ||
               n->op == GRAPH_SIGMOID || n->op == GRAPH_TANH || n->op == GRAPH_SMOOTH) {
        operand->domain_bits = larger_int(operand->domain_bits, bits);
    }
}

opaf_status ranges_find_needs(const graph *g, const lower_settings *settings, const forecast *f,
                              int most_extra, node_format *formats, opaf_error *error)
{
    need *needs = calloc(g->node_count, sizeof *needs);
    if (!needs) {
        return FAIL_MEMORY(error);
    }
    int precision = settings->precision, significant_bits = precision - SLACK_BITS;
    mark_raw(g, needs);
    mark_probabilities(g, needs);
    for (size_t port = 0; port < g->output_count; port++) {
        graph_id id = g->outputs[port].node;
        int extra = smaller_int(formats[id].overstated_bits, most_extra);
        ask_for_output(f->outputs[port], f->counts[port], significant_bits + extra, &needs[id]);
    }
    for (graph_id id = (graph_id)g->node_count; id-- > 0;) {
        const graph_node *n = &g->nodes[id];
        need *own = &needs[id];
        if (n->is_whole) {
            *own = (need){NO_NEED, NO_NEED, .is_raw = own->is_raw};
        }
        int room = VALUE_MAX_BITS - SCALE_STEP - 1 - formats[id].integer_bits;
        int least = larger_int(own->bits, smaller_int(own->domain_bits, room));
        int bits = precision + round_up(larger_int(least - precision, 0), SCALE_STEP);
        formats[id].needed_scale =
            larger_int(least > precision ? bits : least, own->is_rare ? RARE_SCALE : NO_NEED);
        for (size_t k = 0; k < graph_arity(n->op); k++) {
            if (g->nodes[n->in[k]].op == GRAPH_CONSTANT) {
                continue;
            }
            pass_domain_bits(g, id, k, formats, needs);
            need *operand = &needs[n->in[k]];
            operand->bits =
                larger_int(operand->bits, operand_bits(g, id, k, significant_bits, formats, needs));
            operand->is_rare |=
                own->is_rare && !is_smooth(n->op) &&
                (n->op != GRAPH_OCTAVES || own->is_of_probabilities) &&
                ((n->op != GRAPH_MATMUL && n->op != GRAPH_CONV) || own->is_of_probabilities);
        }
    }
    free(needs);
    return OPAF_OK;
}

const graph_node *ranges_find_unmet_need(const graph *g, const node_format *formats, int *bits)
{
    const graph_node *worst = NULL;
    *bits = 0;
    for (size_t id = 0; id < g->node_count; id++) {
        if (formats[id].needed_scale - formats[id].scale > *bits) {
            *bits = formats[id].needed_scale - formats[id].scale;
            worst = &g->nodes[id];
        }
    }
    return worst;
}
