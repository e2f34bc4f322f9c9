/* One building block alone, checked against its definition. */
#include "bench/workloads/workload.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "protocols/paper/blocks/blocks.h"

enum {
    TILE_VALUES = 1024,
    DIGIT_BITS = LOOKUP_MAX_INDEX_BITS
};

typedef enum {
    BLOCK_MSB,
    BLOCK_WRAP,
    BLOCK_MSB_TO_WRAP,
    BLOCK_MUX,
    BLOCK_AND,
    BLOCK_CROSS_TERM,
    BLOCK_MULT,
    BLOCK_B2A,
    BLOCK_TR,
    BLOCK_REC,
    BLOCK_DIGITS,
    BLOCK_LOOKUP,
    BLOCK_EXTEND
} block_kind;

typedef enum {
    OPERAND_NONE,
    OPERAND_VALUE, /* Any element of the ring. */
    OPERAND_BIT,
    OPERAND_TOP_BIT, /* That of the first operand. */
    OPERAND_ONE_TO_TWO,
    OPERAND_DIGIT
} operand_kind;

struct block_definition {
    const char *name;
    block_kind kind;
    operand_kind operands[2];
};

static const block_definition BLOCKS[] = {
    {"msb", BLOCK_MSB, {OPERAND_VALUE}},
    {"wrap", BLOCK_WRAP, {OPERAND_VALUE}},
    {"msb-to-wrap", BLOCK_MSB_TO_WRAP, {OPERAND_VALUE, OPERAND_TOP_BIT}},
    {"mux", BLOCK_MUX, {OPERAND_VALUE, OPERAND_BIT}},
    {"and", BLOCK_AND, {OPERAND_BIT, OPERAND_BIT}},
    {"crossterm", BLOCK_CROSS_TERM, {OPERAND_VALUE}},
    {"mult", BLOCK_MULT, {OPERAND_VALUE, OPERAND_VALUE}},
    {"b2a", BLOCK_B2A, {OPERAND_BIT}},
    {"tr", BLOCK_TR, {OPERAND_VALUE}},
    {"rec", BLOCK_REC, {OPERAND_ONE_TO_TWO}},
    {"digdec", BLOCK_DIGITS, {OPERAND_VALUE}},
    {"lut", BLOCK_LOOKUP, {OPERAND_DIGIT}},
    {"extend", BLOCK_EXTEND, {OPERAND_VALUE}}};

const block_definition *block_find(const char *name)
{
    for (size_t i = 0; i < LENGTH(BLOCKS); i++) {
        if (strcasecmp(name, BLOCKS[i].name) == 0) {
            return &BLOCKS[i];
        }
    }
    return NULL;
}

static unsigned operand_bits(operand_kind kind, fixed_format in)
{
    if (kind == OPERAND_DIGIT) {
        return in.bits < DIGIT_BITS ? in.bits : DIGIT_BITS;
    }
    return kind == OPERAND_BIT || kind == OPERAND_TOP_BIT ? 1 : in.bits;
}

static uint64_t table_entry(uint64_t index)
{
    return draw(0, 0, index);
}

static wire build_lookup(builder *b, unsigned bits, wire index)
{
    uint64_t table[1 << DIGIT_BITS];
    for (size_t i = 0; i < LENGTH(table); i++) {
        table[i] = table_entry(i) & ring_mask(bits);
    }
    return block_lookup(b, bits, table, index);
}

/* Adds the block's outputs but the last, which it returns. */
static wire build_block(builder *b, const workload *w, wire x, wire y)
{
    fixed_format in = w->request.in;
    unsigned asked = w->request.out.bits;
    unsigned same = asked ? asked : in.bits;
    unsigned doubled = in.bits < 32 ? 2 * in.bits : 64;
    unsigned wide = asked ? asked : doubled;
    switch (w->block->kind) {
    case BLOCK_MSB:
        return bits_to_wire(b, block_msb(b, x));
    case BLOCK_WRAP:
        return bits_to_wire(b, block_wrap(b, x));
    case BLOCK_MSB_TO_WRAP:
        return bits_to_wire(b, block_msb_to_wrap(b, x, bits_at(b, y, 0)));
    case BLOCK_MUX:
        return block_mux(b, bits_at(b, y, 0), x);
    case BLOCK_AND:
        return bits_to_wire(b, block_and(b, bits_at(b, x, 0), bits_at(b, y, 0)));
    case BLOCK_CROSS_TERM:
        return block_cross_term(b, wide, x);
    case BLOCK_MULT:
        return block_mult(b, wide, x, y, READ_SIGNED);
    case BLOCK_B2A:
        return block_b2a(b, same, bits_at(b, x, 0));
    case BLOCK_TR:
        return block_truncate(b, x, in.scale, ROUND_DOWN);
    case BLOCK_REC:
        return block_reciprocal(b, x, in.scale);
    case BLOCK_LOOKUP:
        return build_lookup(b, same, x);
    case BLOCK_EXTEND:
        return block_extend(b, wide, x, READ_SIGNED);
    case BLOCK_DIGITS:
        break;
    }
    wire digits[64 / DIGIT_BITS] = {NO_WIRE};
    size_t count = block_digits(b, x, DIGIT_BITS, digits);
    for (size_t i = 0; i + 1 < count; i++) {
        wire_output(b, digits[i]);
    }
    return count ? digits[count - 1] : NO_WIRE;
}

static uint64_t secret_of(const workload *w, uint64_t run, size_t port, size_t index)
{
    fixed_format in = w->request.in;
    operand_kind kind = w->block->operands[port];
    if (kind == OPERAND_TOP_BIT) {
        return draw(run, 0, index) >> (in.bits - 1) & 1;
    }
    uint64_t drawn = draw(run, port, index);
    if (kind == OPERAND_ONE_TO_TWO) {
        return UINT64_C(1) << in.scale | (drawn & ring_mask(in.scale));
    }
    return drawn & ring_mask(operand_bits(kind, in));
}

static uint64_t share_of(const workload *w, role party, uint64_t run, size_t port, size_t index)
{
    return draw_share(draw(run, CIRCUIT_MAX_PORTS + port, index), party,
                      secret_of(w, run, port, index), w->program.plan.inputs[port].bits);
}

static void fill(const workload *w, role party, uint64_t run, void *const *inputs)
{
    for (size_t port = 0; port < w->program.plan.circuit.input_count; port++) {
        uint64_t *shares = inputs[port];
        for (size_t i = 0; i < w->request.count; i++) {
            shares[i] = share_of(w, party, run, port, i);
        }
    }
}

/* How far output `port` is from the definition, in units of its ring. */
static double distance(const workload *w, uint64_t run, size_t index, size_t port, uint64_t got)
{
    fixed_format in = w->request.in;
    unsigned bits = w->program.plan.outputs[port].bits;
    uint64_t x = secret_of(w, run, 0, index);
    uint64_t y = secret_of(w, run, 1, index);
    uint64_t exact = x;
    switch (w->block->kind) {
    case BLOCK_MSB:
        exact = x >> (in.bits - 1);
        break;
    case BLOCK_WRAP:
    case BLOCK_MSB_TO_WRAP:
        exact = x < share_of(w, PARTY_1, run, 0, index);
        break;
    case BLOCK_MUX:
    case BLOCK_AND:
        exact = x * y;
        break;
    case BLOCK_CROSS_TERM:
        exact = share_of(w, PARTY_1, run, 0, index) * share_of(w, PARTY_2, run, 0, index);
        break;
    case BLOCK_MULT:
        exact = (uint64_t)ring_signed(x, in.bits) * (uint64_t)ring_signed(y, in.bits);
        break;
    case BLOCK_TR:
        exact = x >> in.scale;
        break;
    case BLOCK_REC:
        return (double)fabsl((long double)(got & ring_mask(bits)) -
                             ldexpl(1, 2 * (int)in.scale) / (long double)x);
    case BLOCK_DIGITS:
        exact = x >> (port * DIGIT_BITS);
        break;
    case BLOCK_LOOKUP:
        exact = table_entry(x);
        break;
    case BLOCK_EXTEND:
        exact = (uint64_t)ring_signed(x, in.bits);
        break;
    case BLOCK_B2A:
        break;
    }
    return fabs((double)ring_signed(got - exact, bits));
}

static opaf_status check(workload *w, uint64_t run, void *const *outputs, opaf_error *error)
{
    const plan *p = &w->program.plan;
    for (size_t port = 0; port < p->circuit.output_count; port++) {
        const uint64_t *results = outputs[port];
        for (size_t i = 0; i < w->request.count; i++) {
            double off = distance(w, run, i, port, results[i]);
            if (off > p->max_error_ulp) {
                return FAIL(error, OPAF_ERROR_INTERNAL,
                            "wrong output: at %" PRIu64 " it is %.4g off the block's definition",
                            secret_of(w, run, 0, i), off);
            }
            w->checked++;
            w->max_error_ulp = fmax(w->max_error_ulp, off);
        }
    }
    return OPAF_OK;
}

static STATUS describe_ports(const circuit *c, const wire *wires, size_t count, plan_port **out,
                             opaf_error *error)
{
    *out = calloc(count, sizeof **out);
    if (!*out) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 0; i < count; i++) {
        const node *n = &c->nodes[wires[i]];
        (*out)[i] = (plan_port){.bits = n->bits, .shape = {1, {n->count}}};
        (void)snprintf((*out)[i].name, PLAN_NAME_BYTES, "%zu", i + 1);
    }
    return OPAF_OK;
}

opaf_status workload_of_block(workload *w, opaf_error *error)
{
    fixed_format in = w->request.in;
    w->block = block_find(w->request.name);
    w->fill = fill;
    w->check = check;
    if ((w->block->kind == BLOCK_TR || w->block->kind == BLOCK_REC) && in.scale >= in.bits) {
        return FAIL(error, OPAF_ERROR_USAGE, "the block needs a --scale below --bits");
    }
    plan *p = &w->program.plan;
    *p = (plan){.kind = PLAN_FUNCTION,
                .suite = "opaf",
                .max_error_ulp = w->block->kind == BLOCK_REC,
                .count = workload_run_size(w->request.count)};
    p->tiles = divide_up(p->count, TILE_VALUES);
    (void)snprintf(p->name, sizeof p->name, "%s", w->block->name);

    builder *b = NULL;
    TRY(builder_create(&b, error));
    wire operands[2] = {NO_WIRE, NO_WIRE};
    for (size_t i = 0; i < 2 && w->block->operands[i] != OPERAND_NONE; i++) {
        operands[i] = wire_input(b, PARTIES, operand_bits(w->block->operands[i], in),
                                 divide_up(p->count, p->tiles));
    }
    wire_output(b, build_block(b, w, operands[0], operands[1]));
    TRY(builder_finish(b, &p->circuit, error));
    const circuit *c = &p->circuit;
    TRY(describe_ports(c, c->inputs, c->input_count, &p->inputs, error));
    TRY(describe_ports(c, c->outputs, c->output_count, &p->outputs, error));
    return plan_seal(p, error);
}
