/* Guards: checking in every query that secrets lie within public bounds. docs/guards.md gives the
 * security argument. */
#ifndef OPAF_PROTOCOLS_MODEL_GUARD_H
#define OPAF_PROTOCOLS_MODEL_GUARD_H

#include "protocols/shares/hidden.h"

enum {
    GUARD_OUTER_FACTOR = 3,
    GUARD_MIN_EXTRA_BITS = 3 /* A guarded ring has at least so many bits more than its bound. */
};

/* All checks of a circuit so far. Starts as {0}. */
typedef struct {
    wire digest;
} guards;

/* Adds a check of each element of x, read as a signed number of its ring. It passes if |x| is under
 * 2^bound_bits, and fails from GUARD_OUTER_FACTOR times that on. It takes no round. */
void guard_check(builder *b, guards *g, hidden x, unsigned bound_bits);

/* Adds a check that additive shares are of 0 in every element. It takes no round and no material.
 */
void guard_zero(builder *b, guards *g, wire shares);

/* Adds an output for party 2 from each vector of shares, of at most 64 bits. If there were checks,
 * one more output follows, the verdict: a single bit, which is 1 if all passed. If it is 0, party 2
 * gets zeros, and learns nothing else. Party 1 learns nothing either way.
 *
 * It takes one round after the shares are ready, and two after the last check's opening. */
void guards_reveal(builder *b, const guards *g, const wire *shares, size_t count);

#endif
