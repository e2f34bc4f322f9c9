/* The distributed point function (DPF). With a pair of its keys, the parties can ask where a
 * dealer's secret lies relative to public positions, and get shares of the answer with no message.
 */
#ifndef OPAF_PROTOCOLS_SHARES_DPF_H
#define OPAF_PROTOCOLS_SHARES_DPF_H

#include "protocols/shares/effort.h"

/* Exclusive-or shares of the vector that is 1 at the secret. Read it with wire_dpf_window and
 * wire_dpf_below. */
typedef struct {
    dpf_half half;
    wire first_bit; /* For the dealer: party 1's bit at the point. Party 2's is its opposite. */
} dpf_key;

/* `point` has at most 64 bits. The key is a vector or a tree, whichever stores less. */
dpf_key dpf_key_create(builder *b, wire point);
/* Whether a key of that domain can be had there. */
bool dpf_key_is_allowed(venue v, unsigned domain);
/* What both parties together store for one value's key. */
double dpf_key_bytes(unsigned domain);
/* Levels of AES between the key and one of its bits: 0 for a vector. */
unsigned dpf_key_levels(unsigned domain);
/* Of a key and one question to it. */
effort dpf_effort(venue v, unsigned domain);

/* Shares of one bit: whether the point is among the `length` from the public `start` on, wrapping
 * around. `length` is under 2^domain. */
wire dpf_within(builder *b, dpf_key key, wire start, uint64_t length);
/* The same up to before the public `end`. Two stretches that share an end share its work. */
wire dpf_between(builder *b, dpf_key key, wire start, wire end);
/* Shares of one bit: point > position, for a public position. */
wire dpf_above(builder *b, dpf_key key, wire position);

#endif
