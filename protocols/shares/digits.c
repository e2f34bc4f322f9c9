#include "protocols/shares/digits.h"

#include <math.h>

#include "circuit/digits.h"
#include "protocols/shares/shares.h"

enum {
    MOST_DIGITS = 30, /* Their pairs of bits fit one element. */
    /* What a digit's table answers: whether the digit equals the secret's, or the pair of whether
     * it is at most the secret's and whether it is less. */
    ASK_EQUAL = 1,
    ASK_ORDER = 2
};

/* Nanoseconds for a value. */
#define DIGIT_WORK 0.6
#define ROUND_WORK 2.0

/* The size of part `index`, when `total` is cut as evenly as can be, larger parts first. */
static unsigned part_of(unsigned total, unsigned parts, unsigned index)
{
    return total / parts + (index < total % parts);
}

static double table_bits(unsigned bits, unsigned digits)
{
    return ldexp(digits + bits % digits, (int)(bits / digits));
}

/* Exclusive-or shares of the tables for all digits of a secret, packed into few elements. */
typedef struct {
    unsigned digits, entries;
    size_t count;
    struct table_word {
        wire shares;
        uint64_t span, widths;
    } words[MOST_DIGITS];
} digit_tables;

/* For the dealer: the table from bit `first` on that is 1 at `point`, or up to `point`. */
static wire table_at(builder *b, unsigned bits, unsigned first, wire point, unsigned entries)
{
    wire table =
        wire_shift_left_by(b, bits, wire_constant(b, bits, (uint128)entries << first), point);
    return entries == ASK_EQUAL
               ? table
               : wire_sub(b, bits, table, wire_constant(b, bits, (uint128)1 << first));
}

/* `sum` may be NO_WIRE. */
static wire xor_onto(builder *b, wire sum, wire term)
{
    return sum == NO_WIRE ? term : wire_xor(b, wire_bits(b, sum), sum, term);
}

static digit_tables deal_digits(builder *b, wire secret, unsigned digits, unsigned entries)
{
    digit_tables t = {.digits = digits, .entries = entries};
    unsigned bits = wire_bits(b, secret), from = 0;
    correlation_begin(b, "digit tables", wire_count(b, secret));
    for (unsigned digit = 0; digit < digits;) {
        struct table_word *word = &t.words[t.count++];
        word->span = span_of(from, digit * entries);
        unsigned filled = 0;
        wire tables = NO_WIRE;
        for (unsigned i = 0; digit < digits && i < 16; i++, digit++) {
            unsigned width = part_of(bits, digits, digit);
            if (filled + (1U << width) > 64) {
                break;
            }
            wire point = wire_field(b, width, secret, from);
            tables = xor_onto(b, tables, table_at(b, 64, filled, point, entries));
            word->widths = widths_with(word->widths, i, width);
            filled += 1U << width;
            from += width;
        }
        word->shares = shares_deal_xor(b, wire_field(b, filled, tables, 0));
    }
    block_end(b, NO_WIRE);
    return t;
}

/* Shares of all digits' answers, lowest first, in an element of `bits`. */
static wire read_digits(builder *b, unsigned bits, const digit_tables *t, wire number)
{
    wire answers = NO_WIRE;
    for (const struct table_word *w = t->words; w < t->words + t->count; w++) {
        answers =
            xor_onto(b, answers,
                     wire_digit_read(b, bits, number, w->shares, w->span, w->widths, t->entries));
    }
    return answers;
}

/* For the dealer: the tables Q and U that join `digits` pairs, which were opened under `masks` from
 * pair `first` on. A digit is tied where the two bits of its pair differ. So U is 1 up to the index
 * at which all are tied, and Q takes off the masks of the bits that count at each index. */
static wire join_tables(builder *b, wire masks, unsigned first, unsigned digits, bool with_ties)
{
    unsigned bits = wire_bits(b, masks), q_bits = (1U << digits) / 2;
    wire ties = wire_xor(b, bits, masks, wire_field(b, bits, masks, 1));
    ties = wire_xor(b, bits, ties, wire_constant(b, bits, ring_mask(bits)));
    wire index = wire_constant(b, 1, 0), q = NO_WIRE;
    for (unsigned i = digits; i-- > 0;) {
        wire less_mask = wire_field(b, 1, masks, 2 * (first + i) + 1);
        wire stretch = wire_mul(b, q_bits, less_mask, wire_constant(b, q_bits, ring_mask(1U << i)));
        q = xor_onto(b, q, wire_shift_left_by(b, q_bits, stretch, index));
        if (i > 0) {
            wire tie = wire_field(b, 1, ties, 2 * (first + i));
            index = wire_xor(b, digits - 1, index, wire_shift_left(b, digits - 1, tie, i - 1));
        }
    }
    if (with_ties) {
        index = wire_xor(b, digits, wire_shift_left(b, digits, index, 1),
                         wire_field(b, 1, ties, 2 * first));
    }
    return xor_onto(b, table_at(b, join_table_bits(digits, with_ties), q_bits, index, ASK_ORDER),
                    q);
}

/* One round: from shares of each digit's pair to shares of each group's. Nobody asks whether the
 * lowest group is tied, so a single group gives just one bit. */
static wire join_groups(builder *b, wire pairs, unsigned digits, unsigned groups)
{
    mask m = mask_create_xor(b, 2 * digits, wire_count(b, pairs));
    wire opened = wire_open_xor(b, xor_onto(b, pairs, m.shares)), joined = NO_WIRE;
    for (unsigned group = 0, first = 0; group < groups; group++) {
        unsigned size = part_of(digits, groups, group);
        correlation_begin(b, "joining tables", wire_count(b, pairs));
        wire tables =
            block_end(b, shares_deal_xor(b, join_tables(b, m.value, first, size, group > 0)));
        uint64_t span = span_of(2 * first, group > 0 ? 2 * group : groups > 1);
        joined = xor_onto(
            b, joined, wire_digit_join(b, groups > 1 ? 2 * groups : 1, opened, tables, span, size));
        first += size;
    }
    return joined;
}

wire digits_less(builder *b, digit_layout l, wire number, wire secret)
{
    block_begin(b, "digits", wire_count(b, number));
    digit_tables tables = deal_digits(b, secret, l.digits, ASK_ORDER);
    wire joined = join_groups(b, read_digits(b, 2 * l.digits, &tables, number), l.digits, l.groups);
    return block_end(b, l.groups > 1 ? join_groups(b, joined, l.groups, 1) : joined);
}

/* Adds a round of join_groups. False if a group's tables do not fit an element. */
static bool add_join(effort *e, unsigned digits, unsigned groups)
{
    e->rounds++;
    e->opened_bits += 2 * digits;
    e->work += ROUND_WORK + digits * DIGIT_WORK;
    for (unsigned group = 0; group < groups; group++) {
        unsigned size = part_of(digits, groups, group);
        if (size < 2 || size + (group > 0) > JOIN_MAX_DIGITS) {
            return false;
        }
        e->stored_bits += join_table_bits(size, group > 0);
    }
    return true;
}

digit_layout digits_choose(venue v, unsigned bits)
{
    digit_layout best = {.effort.work = INFINITY};
    for (unsigned digits = (unsigned)divide_up(bits, DIGIT_MAX_BITS);
         digits <= bits && digits <= MOST_DIGITS; digits++) {
        for (unsigned groups = 1; groups <= JOIN_MAX_DIGITS; groups++) {
            effort e = {.stored_bits = table_bits(bits, digits), .work = digits * DIGIT_WORK};
            if (add_join(&e, digits, groups) && (groups == 1 || add_join(&e, groups, 1)) &&
                effort_time(v, e) < effort_time(v, best.effort)) {
                best = (digit_layout){digits, groups, e};
            }
        }
    }
    return best;
}

/* A match reads each digit, opens the answers and the condition, and asks whether all are 1. That
 * is a match too, of far fewer bits, and so on until one digit is left. */
static unsigned later_digits(unsigned bits)
{
    return (unsigned)divide_up(bits, DIGIT_MAX_BITS);
}

static digit_layout choose_match(venue v, unsigned bits)
{
    digit_layout best = {.effort.work = INFINITY};
    for (unsigned digits = later_digits(bits); digits <= bits && digits <= MOST_DIGITS; digits++) {
        effort e = {.stored_bits = table_bits(bits, digits),
                    .work = MATCH_CANDIDATES * digits * DIGIT_WORK};
        for (unsigned left = digits + 1; left > 1; left = later_digits(left)) {
            e.rounds++;
            e.opened_bits += MATCH_CANDIDATES * left;
            e.stored_bits += MATCH_CANDIDATES * table_bits(left, later_digits(left));
            e.work += MATCH_CANDIDATES * (ROUND_WORK + later_digits(left) * DIGIT_WORK);
        }
        if (effort_time(v, e) < effort_time(v, best.effort)) {
            best = (digit_layout){.digits = digits, .effort = e};
        }
    }
    return best;
}

effort digits_match_effort(venue v, unsigned bits)
{
    return choose_match(v, bits).effort;
}

/* Shares of whether all the shared bits of `answers` are 1. */
static wire all_ones(builder *b, wire answers)
{
    for (unsigned bits = wire_bits(b, answers); bits > 1; bits = later_digits(bits)) {
        mask m = mask_create_xor(b, bits, wire_count(b, answers));
        wire opened = wire_open_xor(b, xor_onto(b, answers, m.shares));
        wire passes = xor_onto(b, m.value, wire_constant(b, bits, ring_mask(bits)));
        digit_tables tables = deal_digits(b, passes, later_digits(bits), ASK_EQUAL);
        answers = read_digits(b, tables.digits, &tables, opened);
    }
    return answers;
}

wire digits_match(builder *b, const candidate candidates[MATCH_CANDIDATES], wire secret)
{
    size_t count = wire_count(b, secret);
    unsigned digits = choose_match(venue_of(b, count), wire_bits(b, secret)).digits;
    block_begin(b, "digits", count);
    digit_tables tables = deal_digits(b, secret, digits, ASK_EQUAL);
    wire matches = NO_WIRE;
    for (const candidate *c = candidates; c < candidates + MATCH_CANDIDATES; c++) {
        wire answers = xor_onto(b, read_digits(b, digits + 1, &tables, c->number),
                                wire_shift_left(b, digits + 1, c->condition, digits));
        matches = xor_onto(b, matches, all_ones(b, answers));
    }
    return block_end(b, matches);
}
