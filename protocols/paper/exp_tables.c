/* SIRNN's expn: split -x into digits, look up e^-digit for each, and multiply in a tree. */
#include <math.h>

#include "protocols/paper/exponential.h"
#include "protocols/shares/shares.h"

/* e^(bias - digit * 2^place), with a clear top bit. */
static wire look_up(builder *b, wire digit, int place, long double bias, const exp_settings *s)
{
    uint64_t table[1 << LOOKUP_MAX_INDEX_BITS];
    for (unsigned i = 0; i < 1U << wire_bits(b, digit); i++) {
        uint64_t halves = exp_entry(bias - ldexpl(i, place), s->precision + 1);
        table[i] = (halves + (s->round != ROUND_DOWN)) / 2;
    }
    return block_lookup(b, s->precision + 2, table, digit);
}

exp_result expn_tables(builder *b, wire x, long double bias, const exp_settings *s)
{
    unsigned bits = wire_bits(b, x);
    unsigned scale = s->precision;
    rounding round = s->round == ROUND_DOWN ? ROUND_DOWN : ROUND_NEAREST;
    block_begin(b, "expn", wire_count(b, x));

    /* As many digits as 8-bit ones would make, but even in width, which shortens the tables. */
    unsigned digit_bits = (unsigned)divide_up(bits, divide_up(bits, LOOKUP_MAX_INDEX_BITS));
    wire factors[CIRCUIT_MAX_BITS / LOOKUP_MAX_INDEX_BITS];
    size_t count = block_digits(b, shares_mul_constant(b, x, -1), digit_bits, factors);
    for (unsigned i = 0; i < count; i++) {
        int place = (int)(i * digit_bits) - (int)s->in_scale;
        factors[i] = look_up(b, factors[i], place, i ? 0 : bias, s);
    }

    /* No factor is above 1, so the errors of the tables and the truncations add up at worst. */
    size_t roundings = count;
    for (size_t step = 1; step < count; step *= 2) {
        for (size_t i = 0; i + step < count; i += 2 * step) {
            factors[i] =
                block_mult(b, 2 * scale + 2, factors[i], factors[i + step], READ_TOP_CLEAR);
            if (2 * step < count) {
                factors[i] = block_truncate(b, factors[i], scale, round);
                roundings++;
            }
        }
    }
    unsigned shift = (count > 1 ? 2 * scale : scale) - s->out_scale;
    wire y = block_truncate(b, factors[0], shift, s->round);
    return (exp_result){block_end(b, block_extend(b, s->out_bits, y, READ_TOP_CLEAR)),
                        (double)count * EXP_ENTRY_ERROR,
                        ldexp((double)roundings, -(int)scale - (round == ROUND_NEAREST))};
}
