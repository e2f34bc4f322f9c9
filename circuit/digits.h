/* The two operations that compare by digits, and the layout of their operands. Part of the plan
 * format. docs/comparison.md has the protocol.
 *
 * Both are linear in their tables over exclusive or, so shares of the tables give shares of the
 * result. A table has one bit for each entry, lowest first, and reads as 0 past its end. */
#ifndef OPAF_CIRCUIT_DIGITS_H
#define OPAF_CIRCUIT_DIGITS_H

#include <stdbool.h>
#include <stdint.h>

enum {
    DIGIT_MAX_BITS = 6, /* Its table fills an element. */
    JOIN_MAX_DIGITS = 6 /* Likewise. One fewer with ties. */
};

/* Each operation reads its first operand from bit `from` on, and writes from bit `to` on. The
 * result's other bits are 0. */
static inline uint64_t span_of(unsigned from, unsigned to)
{
    return (uint64_t)from << 6 | to;
}

static inline uint64_t span_from(uint64_t span)
{
    return span >> 6;
}

static inline unsigned span_to(uint64_t span)
{
    return span & 63;
}

/* OP_DIGIT_READ cuts a number into digits, lowest first. Their tables lie side by side in one
 * element. For a digit v it writes entry v of that digit's table, and with two entries also entry
 * v + 1. The digits' widths are a list of four bits each. */
static inline uint64_t widths_with(uint64_t widths, unsigned index, unsigned width)
{
    return widths | (uint64_t)width << 4 * index;
}

static inline unsigned widths_first(uint64_t widths)
{
    return widths & 15;
}

static inline uint64_t widths_rest(uint64_t widths)
{
    return widths >> 4;
}

/* OP_DIGIT_JOIN reads a pair of bits (a_i, b_i) for each digit i, lowest first. Its index has the
 * bits a_i ^ b_i of all digits but the lowest, or with ties of all. Its second operand holds a
 * table Q that the index without ties reads, and above that a table U that the whole index reads.
 *
 * The indices that agree with this one at all digits above i are a stretch [start, end), and P_i is
 * U[start] ^ U[end]. The result is the bit
 *
 *     less = Q[index] ^ P_0 b_0 ^ P_1 b_1 ^ ...
 *
 * or with ties the pair (less ^ U[index] ^ U[index + 1], less). */
static inline unsigned join_table_bits(uint64_t digits, bool with_ties)
{
    return ((2U + with_ties) << digits) / 2;
}

#endif
