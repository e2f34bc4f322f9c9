/* Rewriting the dealer's part of a circuit as a protocol between the two parties. See
 * docs/joint.md.
 *
 * The result is a circuit too, and its only correlation is correlated oblivious transfer. A node
 * that one party's seed decides is simply evaluated there. Any other is held in shares, which are
 * made on demand and remembered. As with a builder, the first failure sticks. */
#ifndef OPAF_DEALER_JOINT_TRANSLATE_TRANSLATION_H
#define OPAF_DEALER_JOINT_TRANSLATE_TRANSLATION_H

#include "base/buffer.h"
#include "circuit/builder/builder.h"
#include "circuit/builder/index_set.h"
#include "dealer/joint/translate/facts.h"

/* A value modulo 2^bits, as the sum or the exclusive or of three terms. A party's term has at most
 * `bits`, and may be one element that stands for all. */
typedef struct {
    wire of[2]; /* By party - 1, and known to that party. NO_WIRE is 0. */
    unsigned bits;
    bool is_xor;
    uint128 constant;
} split;

/* The caller sets the first three, and the rest start as 0. */
typedef struct {
    builder *b;
    const circuit *source;
    const fact *facts;
    index_set index;
    buffer memos;
    wire deltas[2];   /* By the sender. */
    uint64_t numbers; /* Given out so far, as tweaks and as streams. */
    double bytes;     /* Roughly the memory that one tile of the result takes. */
} translation;

void translation_free(translation *t);

typedef enum {
    MEMO_OWN,
    MEMO_SUM,
    MEMO_WIDE_SUM,
    MEMO_ADDENDS,
    MEMO_CARRY,
    MEMO_BIT,
    MEMO_WORD,
    MEMO_TRANSFER,
    MEMO_FLIP,
    MEMO_PRODUCT
} memo_kind;

typedef struct {
    memo_kind kind;
    wire first, second;
    unsigned detail;
} memo_key;

bool memo_find(const translation *t, memo_key key, split *out);
/* Returns `value`, which replaces any earlier one. */
split memo_keep(translation *t, memo_key key, split value);

/* In the rest, `w` is a node of the source that the dealer knows. */

static inline const node *source_node(const translation *t, wire w)
{
    return &t->source->nodes[w];
}

/* For a constant, or a node that a party knows: no message is needed. */
split split_of_known(translation *t, wire w, unsigned bits, bool is_xor);
/* Fails the builder, since the parties have no way to make that node. */
split translation_refuse(translation *t, wire w);

/* Additive shares of the whole number that `w` is, in any ring; and of that times `y`. */
split sum_of(translation *t, wire w, unsigned ring);
split sum_times(translation *t, wire w, split y);
/* The additive shares of `w` in its own ring, with no constant, that its bits come from. */
split addends_of(translation *t, wire w);
/* The elements from `first` on of a product of matrices or a convolution, in its own ring or less.
 */
split matrix_shares(translation *t, wire w, size_t first, size_t count, unsigned ring);
/* How many multiplications make one of its elements. */
size_t matrix_depth(const circuit *c, wire w);

/* Exclusive-or shares of one bit; of the carry into that bit from the addends; of all the bits. */
split bit_of(translation *t, wire w, unsigned index);
split carry_into(translation *t, wire w, unsigned index);
split word_of(translation *t, wire w);
/* Entry `index` of `entries`, where each entry has `count` elements and the index has `bits` bits
 * from bit `from` of `w` on. */
split entry_at(translation *t, split entries, size_t count, wire w, unsigned from, unsigned bits);

#endif
