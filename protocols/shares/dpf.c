#include "protocols/shares/dpf.h"

#include "protocols/shares/shares.h"

/* One party stores a vector; both store a tree. Wherever a vector is allowed it is smaller. */
unsigned dpf_key_levels(unsigned domain)
{
    return domain <= VECTOR_MAX_DOMAIN ? 0 : tree_depth(domain) + 1;
}

bool dpf_key_is_allowed(venue v, unsigned domain)
{
    return !v.is_joint || domain <= VECTOR_MAX_DOMAIN;
}

double dpf_key_bytes(unsigned domain)
{
    if (domain <= VECTOR_MAX_DOMAIN) {
        return (1 << domain) / 8.0;
    }
    return 2 * (16.0 * dpf_key_levels(domain) + tree_depth(domain) / 8.0);
}

/* A thin client is sent its half of a tree. */
effort dpf_effort(venue v, unsigned domain)
{
    bool is_sent = v.is_thin && dpf_key_levels(domain) > 0;
    return (effort){.opened_bits = is_sent ? 4 * dpf_key_bytes(domain) : 0,
                    .stored_bits = 8 * dpf_key_bytes(domain),
                    .work = 3 + 4.0 * dpf_key_levels(domain)};
}

static dpf_key vector_key(builder *b, wire point)
{
    size_t count = wire_count(b, point);
    correlation_begin(b, "one-hot vector", count);
    role holder = builder_lighter_party(b);
    wire whole = wire_one_hot(b, point);
    unsigned bits = wire_bits(b, whole);
    wire seeded = wire_random(b, peer_of(holder), bits, wire_count(b, whole));
    wire rest = wire_xor(b, bits, whole, seeded), stored = wire_deliver(b, holder, rest);
    wire own =
        holder == PARTY_1 ? wire_by_party(b, stored, seeded) : wire_by_party(b, seeded, stored);
    wire seeded_bit = wire_bit_at(b, seeded, point);
    wire first_bit =
        holder == PARTY_1 ? wire_xor(b, 1, seeded_bit, wire_constant(b, 1, 1)) : seeded_bit;
    return (dpf_key){{.own = own}, block_end(b, first_bit)};
}

static dpf_key tree_key(builder *b, wire point)
{
    size_t count = wire_count(b, point);
    unsigned depth = tree_depth(wire_bits(b, point));
    correlation_begin(b, "point-function key", count);
    wire first = wire_random(b, PARTY_1, 128, count);
    wire second = wire_random(b, PARTY_2, 128, count);
    wire key = wire_dpf_tree(b, point, first, second);
    wire extras = wire_slice(b, key, (depth + 1) * count, count);
    dpf_half half = {.own = wire_by_party(b, first, second)};
    half.corrections = wire_deliver(b, PARTIES, wire_slice(b, key, 0, (depth + 1) * count));
    half.flags = wire_deliver(b, PARTIES, wire_field(b, depth, extras, 0));
    return (dpf_key){half, block_end(b, wire_field(b, 1, extras, 64))};
}

dpf_key dpf_key_create(builder *b, wire point)
{
    return wire_bits(b, point) <= VECTOR_MAX_DOMAIN ? vector_key(b, point) : tree_key(b, point);
}

wire dpf_within(builder *b, dpf_key key, wire start, uint64_t length)
{
    if (length == 1) {
        return wire_field(b, 1, wire_dpf_window(b, key.half, start, 1), 0);
    }
    unsigned domain = wire_bits(b, start);
    return dpf_between(b, key, start, wire_add(b, domain, start, wire_constant(b, domain, length)));
}

wire dpf_between(builder *b, dpf_key key, wire start, wire end)
{
    wire before_start = wire_dpf_below(b, key.half, start);
    wire between = wire_xor(b, 1, before_start, wire_dpf_below(b, key.half, end));
    /* If the stretch wraps, it is the complement of what lies between its ends. */
    return shares_xor_known(b, between, wire_less(b, end, start));
}

wire dpf_above(builder *b, dpf_key key, wire position)
{
    unsigned domain = wire_bits(b, position);
    wire next = wire_add(b, domain, position, wire_constant(b, domain, 1));
    wire up_to = wire_dpf_below(b, key.half, next);
    /* At the last position `next` wraps to 0, which gives 0 already. */
    return shares_xor_known(b, up_to, wire_less(b, position, next));
}
