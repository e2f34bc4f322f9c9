#include "compiler/lower/compare.h"

#include "protocols/shares/comparison.h"

enum {
    /* From so many values on, a comparison is no wider than it must be. */
    MANY_COMPARISONS = 1 << 14,
    CEILING_SCALE = 3 /* Its roundings and a guard's outer bound stay under 1 together. */
};

int coarse_integer_bits(const value *x)
{
    return smaller_int(round_up(x->integer_bits, INTEGER_BITS_STEP), VALUE_MAX_BITS - x->scale);
}

/* With the sign. Rounding the width up is worth no round, so it stops at the shares' own. */
static unsigned compared_bits(const lowering *l, const value *x)
{
    int least = x->integer_bits + x->scale + 1, bits = coarse_integer_bits(x) + x->scale + 1;
    if (l->node->count >= MANY_COMPARISONS || x->opening.opened != NO_WIRE) {
        return (unsigned)least;
    }
    return (unsigned)(x->shares == NO_WIRE
                          ? bits
                          : larger_int(least, smaller_int(bits, (int)wire_bits(l->b, x->shares))));
}

static wire relu_into(lowering *l, value *x, unsigned ring)
{
    unsigned bits = compared_bits(l, x);
    l->widest_ring = (unsigned)larger_int((int)l->widest_ring, (int)ring);
    return comparison_relu_into(l->b, value_hide(l, x, bits), bits, ring);
}

value compare_relu(lowering *l, value *x, const node_format *format)
{
    unsigned ring = ring_for_many(l->node->count, format->preferred_modulus_bits + x->scale);
    return value_of_shares(l, relu_into(l, x, ring), x->scale, format);
}

/* y + max(x - y, 0). The difference takes one of the spare bits. */
value compare_max(lowering *l, value *x, value *y, const node_format *format)
{
    int scale = format->scale;
    int integer_bits = larger_int(x->integer_bits, y->integer_bits) + 1;
    int modulus_bits = larger_int(format->min_modulus_bits, integer_bits + 1);
    wire left = value_shares(l, x, scale, modulus_bits);
    wire right = value_shares(l, y, scale, modulus_bits);
    int available = smaller_int((int)wire_bits(l->b, left), (int)wire_bits(l->b, right));
    int wanted = larger_int(format->preferred_modulus_bits, modulus_bits) + scale;
    unsigned ring = (unsigned)smaller_int(available, (int)ring_for_many(l->node->count, wanted));
    value difference = {scale, integer_bits, .shares = wire_sub(l->b, ring, left, right)};
    wire excess = relu_into(l, &difference, ring);
    return value_of_shares(l, wire_add(l->b, ring, right, excess), scale, format);
}

void guard_magnitude(lowering *l, value *x, node_guard guard)
{
    hidden opening = value_hide(l, x, (unsigned)(guard.proved_bits + x->scale + 1));
    guard_check(l->b, &l->guards, opening, (unsigned)(guard.bound_bits + x->scale));
}

/* The excess over the ceiling is exact, and must be 0. Nothing waits for it. */
void guard_ceiling(lowering *l, value *x, int ceiling)
{
    int integer_bits = larger_int(coarse_integer_bits(x), EXP_FLOOR_BITS) + 1;
    int scale = CEILING_SCALE;
    unsigned bits = (unsigned)(integer_bits + scale + 1);
    wire shares = wire_field(l->b, bits, value_shares(l, x, scale, integer_bits + 1), 0);
    shares = shares_add_constant(l->b, shares, -ceiling * ((int128)1 << scale));
    guard_check(l->b, &l->guards, hide(l->b, comparison_relu(l->b, shares, bits)), 0);
}
