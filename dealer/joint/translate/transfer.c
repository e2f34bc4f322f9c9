#include "dealer/joint/translate/transfer.h"

/* The memory that a party needs, in bytes. */
enum {
    TRANSFER_BYTES = 32,      /* For each element: its key, its choice and its flip. */
    PRODUCT_BYTES = 16,       /* Likewise, beside the message. */
    PRODUCT_NODE_BYTES = 3000 /* For its dozen nodes. */
};

/* Streams above those of any node of the source. Only a dealer expands them, as the tests' does. */
static const uint64_t DELTA_STREAM = UINT64_C(1) << 32;

static role party_of(size_t side)
{
    return side == 0 ? PARTY_1 : PARTY_2;
}

static wire drawn(translation *t, size_t side, unsigned bits, size_t count, uint64_t stream)
{
    node n = node_of(OP_RANDOM, bits, count);
    n.parameter[0] = party_of(side);
    n.parameter[1] = stream;
    return builder_add(t->b, n);
}

static wire fresh(translation *t, size_t side, unsigned bits, size_t count)
{
    return drawn(t, side, bits, count, DELTA_STREAM + ++t->numbers);
}

supply_kind supply_kind_of(const circuit *c, const node *delivery)
{
    const node *value = &c->nodes[delivery->in[0]];
    if (value->op == OP_RANDOM) {
        return value->parameter[1] == DELTA_STREAM ? SUPPLY_DELTA : SUPPLY_SENDER_KEYS;
    }
    return value->op == OP_XOR ? SUPPLY_KEYS : SUPPLY_CHOICES;
}

static wire delta_of(translation *t, size_t sender)
{
    if (t->deltas[sender] == NO_WIRE) {
        t->deltas[sender] = drawn(t, sender, 128, 1, DELTA_STREAM);
    }
    return t->deltas[sender];
}

/* The correlation has random choices. The receiver says where they differ from its own. */
static transfer make(translation *t, size_t receiver, wire choice)
{
    builder *b = t->b;
    size_t count = wire_count(b, choice), sender = 1 - receiver;
    wire sender_key = fresh(t, sender, 128, count), random = fresh(t, receiver, 1, count);
    wire key = wire_xor(b, 128, sender_key, wire_mul(b, 128, random, delta_of(t, sender)));
    transfer ot = {.receiver = receiver, .choice = choice};
    ot.sender_key = wire_deliver(b, party_of(sender), sender_key);
    ot.key = wire_deliver(b, party_of(receiver), key);
    wire given = wire_deliver(b, party_of(receiver), wire_field(b, 8, random, 0));
    ot.flip = wire_send(b, party_of(receiver), wire_xor(b, 1, choice, given));
    t->bytes += (double)count * TRANSFER_BYTES;
    return ot;
}

transfer transfer_for(translation *t, size_t receiver, wire choice)
{
    memo_key of_keys = {MEMO_TRANSFER, choice, 0, (unsigned)receiver};
    memo_key of_flip = {MEMO_FLIP, choice, 0, (unsigned)receiver};
    split keys, flip;
    if (memo_find(t, of_keys, &keys) && memo_find(t, of_flip, &flip)) {
        return (transfer){receiver, choice, keys.of[0], keys.of[1], flip.of[0]};
    }
    transfer ot = make(t, receiver, choice);
    memo_keep(t, of_keys, (split){.of = {ot.key, ot.sender_key}});
    memo_keep(t, of_flip, (split){.of = {ot.flip}});
    return ot;
}

static transfer repeated(builder *b, transfer ot, size_t times)
{
    wire *const wires[] = {&ot.choice, &ot.key, &ot.sender_key, &ot.flip};
    for (size_t i = 0; times > 1 && i < LENGTH(wires); i++) {
        *wires[i] = wire_repeat(b, *wires[i], times);
    }
    return ot;
}

/* The sender keeps the pad for choice 0, and offers the value under the difference of the two pads.
 * The receiver knows only one of them. */
split transfer_product(translation *t, transfer ot, wire value, unsigned bits, bool is_xor)
{
    builder *b = t->b;
    size_t sender = 1 - ot.receiver;
    ot = repeated(b, ot, wire_count(b, value) / wire_count(b, ot.choice));
    wire (*add)(builder *, unsigned, wire, wire) = is_xor ? wire_xor : wire_add;
    wire (*sub)(builder *, unsigned, wire, wire) = is_xor ? wire_xor : wire_sub;
    uint64_t tweak = ++t->numbers;
    wire delta = wire_deliver(b, party_of(sender), delta_of(t, sender));
    wire other_flip = wire_xor(b, 1, ot.flip, wire_constant(b, 1, 1));
    wire if_clear = wire_pad(b, bits, ot.sender_key, ot.flip, delta, tweak);
    wire if_set = wire_pad(b, bits, ot.sender_key, other_flip, delta, tweak);
    wire offer =
        wire_send(b, party_of(sender), add(b, bits, value, sub(b, bits, if_set, if_clear)));

    split out = split_own(b, sender, if_clear, bits, is_xor);
    out.of[ot.receiver] = sub(b, bits, wire_mul(b, bits, ot.choice, offer),
                              wire_pad(b, bits, ot.key, NO_WIRE, NO_WIRE, tweak));
    double each = PRODUCT_BYTES * (bits > 64 ? 2 : 1) + bits / 4.0;
    t->bytes += (double)wire_count(b, offer) * each + PRODUCT_NODE_BYTES;
    return out;
}

/* Of one party's bit and its peer's term, in shares like y's. */
static split cross_term(translation *t, size_t receiver, wire choice, wire value, split y)
{
    memo_key key = {MEMO_PRODUCT, choice, value,
                    y.bits << 2 | (y.is_xor ? 2U : 0U) | (unsigned)receiver};
    split out = split_constant(0, y.bits, y.is_xor);
    if (value == NO_WIRE || memo_find(t, key, &out)) {
        return out;
    }
    transfer ot = transfer_for(t, receiver, choice);
    return memo_keep(t, key, transfer_product(t, ot, value, y.bits, y.is_xor));
}

/* Of a party's bit and its own term, which may be longer by a whole factor. */
static wire own_term(builder *b, unsigned bits, wire bit, wire value)
{
    size_t times = wire_count(b, value) / wire_count(b, bit);
    bool repeats = times > 1 && wire_count(b, bit) > 1;
    return value ? wire_mul(b, bits, repeats ? wire_repeat(b, bit, times) : bit, value) : NO_WIRE;
}

static split times_own_bit(translation *t, size_t side, wire bit, split y)
{
    builder *b = t->b;
    split local = split_own(b, side, y.of[side], y.bits, y.is_xor);
    local.constant = y.constant;
    local = split_settle(b, local);
    wire product = own_term(b, y.bits, bit, local.of[0] | local.of[1]);
    return split_add(b, split_own(b, side, product, y.bits, y.is_xor),
                     cross_term(t, side, bit, y.of[1 - side], y));
}

/* With a party's own share c and term y, and its peer's share d: (c ^ d) y = c y + d (y - 2 c y).
 */
static split times_shared_bit(translation *t, split bit, split y)
{
    builder *b = t->b;
    split out = split_constant(0, y.bits, false);
    y = split_settle(b, y);
    for (size_t side = 0; side < 2; side++) {
        wire own = own_term(b, y.bits, bit.of[side], y.of[side]);
        if (own != NO_WIRE) {
            wire turned = wire_sub(b, y.bits, wire_sub(b, y.bits, y.of[side], own), own);
            out = split_add(b, out, split_own(b, side, own, y.bits, false));
            out = split_add(b, out, cross_term(t, 1 - side, bit.of[1 - side], turned, y));
        }
    }
    return out;
}

split times_bit(translation *t, split bit, split y)
{
    split out = split_constant(0, y.bits, y.is_xor);
    if (!y.is_xor && bit.of[0] != NO_WIRE && bit.of[1] != NO_WIRE) {
        out = times_shared_bit(t, bit, y);
    } else {
        for (size_t side = 0; side < 2; side++) {
            if (bit.of[side] != NO_WIRE) {
                out = split_add(t->b, out, times_own_bit(t, side, bit.of[side], y));
            }
        }
    }
    return bit.constant ? split_sub(t->b, y, out) : out;
}
