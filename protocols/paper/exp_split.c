/* Algorithms 1 and 2: each party raises e to its own share, and CrossTerm multiplies the two. The
 * comments give the paper's line numbers, and the names are its own. L is the size of x's ring. */
#include <float.h>
#include <math.h>

#include "protocols/paper/exponential.h"
#include "protocols/shares/shares.h"

_Static_assert(LDBL_MANT_DIG >= 64, "the tables of exponentials need a 64-bit significand");

enum {
    DIGIT_BITS = 4,
    LOW_SCALE = 62, /* The digits under the top one give a factor in [1, e). */
    TOP_SCALE = 51  /* The top one gives at most e^8. */
};

/* What a party's factor can lack, besides its last truncation: this much of itself from 16 tables
 * and their products, and this much from the top table's scale. */
#define FACTOR_RELATIVE_ERROR (17 * EXP_ENTRY_ERROR)
#define FACTOR_ABSOLUTE_ERROR 0x1p-49

uint64_t exp_entry(long double power, unsigned scale)
{
    long double margin = power == 0 ? 0 : EXP_ENTRY_ERROR / 2;
    return (uint64_t)ldexpl(expl(power) * (1 - margin), (int)scale);
}

/* L / 2, as a real number. */
static long double half_ring(const builder *b, wire x, const exp_settings *s)
{
    return ldexpl(1, (int)wire_bits(b, x) - 1 - (int)s->in_scale);
}

/* e^(offset + the party's own bits of x from `first` on), by a scan of a small table. A power above
 * L / 2 belongs to a case that Mux discards, so it is capped. */
static wire digit_exp(builder *b, wire x, unsigned first, unsigned bits, long double offset,
                      unsigned scale, const exp_settings *s)
{
    uint64_t table[1 << DIGIT_BITS];
    for (unsigned i = 0; i < 1U << bits; i++) {
        long double power = ldexpl(i, (int)first - (int)s->in_scale) + offset;
        table[i] = exp_entry(fminl(power, half_ring(b, x, s)), scale);
    }
    wire entries = wire_constants(b, 64, table, (size_t)1 << bits);
    return wire_select(b, entries, wire_field(b, bits, x, first));
}

/* Each party's Fix(e^(own share + offset), s'): integers only, and in constant time. */
static wire local_exp(builder *b, wire x, long double offset, const exp_settings *s)
{
    unsigned bits = wire_bits(b, x);
    unsigned top = bits > DIGIT_BITS ? bits - DIGIT_BITS : 0;
    block_begin(b, "local_exp", wire_count(b, x));
    /* The builder merges this part between the calls for one x. */
    wire low = wire_constant(b, 64, UINT64_C(1) << LOW_SCALE);
    for (unsigned first = 0; first < top; first += DIGIT_BITS) {
        unsigned width = top - first < DIGIT_BITS ? top - first : DIGIT_BITS;
        wire factor = digit_exp(b, x, first, width, 0, LOW_SCALE, s);
        low = first ? wire_field(b, 64, wire_mul(b, 128, low, factor), LOW_SCALE) : factor;
    }
    wire high = digit_exp(b, x, top, bits - top, offset, TOP_SCALE, s);
    wire product = wire_mul(b, 128, low, high);
    return block_end(b, wire_field(b, 64, product, LOW_SCALE + TOP_SCALE - s->precision));
}

/* The bits of N, the ring of the products. */
static unsigned product_bits(const exp_settings *s)
{
    return s->out_bits + 2 * s->precision - s->out_scale;
}

/* With factors f1 and f2, the product lacks at most (f1 + f2) times this. */
static double factor_unit(const exp_settings *s)
{
    return ldexp(1, -(int)s->precision) + FACTOR_ABSOLUTE_ERROR;
}

exp_result exp_split(builder *b, wire x, const exp_settings *s)
{
    long double half = half_ring(b, x, s);
    unsigned n = product_bits(s);
    block_begin(b, "exp", wire_count(b, x));

    wire a = block_cross_term(b, n, local_exp(b, x, 0, s));        /* 1, 2 */
    wire once = block_cross_term(b, n, local_exp(b, x, -half, s)); /* The paper's b. */
    wire c = block_cross_term(b, n, local_exp(b, x, -2 * half, s));
    bit_shares msb = block_msb(b, x);                           /* 3 */
    bit_shares wrap = block_msb_to_wrap(b, x, msb);             /* 4 */
    bit_shares both = block_and(b, wrap, msb);                  /* 5 */
    bit_shares either = bits_xor(b, wrap, msb);                 /* 6 */
    wire t1 = block_mux(b, either, shares_sub(b, once, a));     /* 7 */
    wire t2 = block_mux(b, both, shares_sub(b, c, a));          /* 8 */
    wire rst = shares_add(b, shares_add(b, t1, t2), a);         /* 9 */
    wire y = block_truncate(b, rst, n - s->out_bits, s->round); /* 10 */

    /* Neither factor is above m, so their sum is at most m + e^x / m. */
    double m = exp((double)half);
    return (exp_result){block_end(b, y), factor_unit(s) / m + 2 * FACTOR_RELATIVE_ERROR,
                        factor_unit(s) * m};
}

/* Line 1 of Algorithm 2. Party 1 puts back the unit that it took from its share. */
static wire local_exp_restored(builder *b, wire x, long double offset, const exp_settings *s)
{
    wire first = local_exp(b, x, offset + ldexpl(1, -(int)s->in_scale), s);
    return wire_by_party(b, first, local_exp(b, x, offset, s));
}

exp_result expn_split(builder *b, wire x, const exp_settings *s)
{
    long double half = half_ring(b, x, s);
    unsigned n = product_bits(s);
    block_begin(b, "expn", wire_count(b, x));
    /* The paper excludes 0. With a unit less, the shares' top bits tell the wrap for every x from
     * -L / 2 to 0. */
    x = shares_add_constant(b, x, -1);

    wire a = block_cross_term(b, n, local_exp_restored(b, x, -half, s));         /* 1, 2 */
    wire twice = block_cross_term(b, n, local_exp_restored(b, x, -2 * half, s)); /* Its b. */
    bit_shares wrap = block_known_msb_to_wrap(b, x, true);                       /* 3, 4 */
    wire tmp = block_mux(b, wrap, shares_sub(b, twice, a));                      /* 5, 6 */
    wire rst = shares_add(b, tmp, a);                                            /* 7 */
    wire y = block_truncate(b, rst, n - s->out_bits, s->round);                  /* 8 */

    /* Neither factor is below 1 / m, so their sum is at most e^x * m + 1 / m. */
    double m = exp((double)half);
    return (exp_result){block_end(b, y), factor_unit(s) * m + 2 * FACTOR_RELATIVE_ERROR,
                        factor_unit(s) / m};
}
