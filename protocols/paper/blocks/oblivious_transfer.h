/* Multiplying one party's number by the other's bit, with one oblivious transfer in one round. */
#ifndef OPAF_PROTOCOLS_PAPER_BLOCKS_OBLIVIOUS_TRANSFER_H
#define OPAF_PROTOCOLS_PAPER_BLOCKS_OBLIVIOUS_TRANSFER_H

#include "circuit/builder/builder.h"

/* Shares, in a ring of `bits`, of the sender's own `value` times its peer's own 1-bit `choice`. */
wire ot_product(builder *b, role sender, unsigned bits, wire value, wire choice);

#endif
