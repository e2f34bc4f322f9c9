/* Arithmetic where the result or an operand has more than 64 bits. */
#include "circuit/kernels/kernels.h"

typedef struct {
    const uint64_t *words;
    size_t stride;
    size_t advance; /* 0 repeats a single element. */
} reader;

static reader reader_of(const frame *f, vector v)
{
    return (reader){vector_at(f, v), vector_stride(v), v.count > 1};
}

ALWAYS_INLINE uint128 element(reader r, size_t i)
{
    return wide_load(r.words, r.stride, i * r.advance);
}

void KERNEL(wide_elementwise)(const step *s, const frame *f)
{
    uint64_t *out = vector_at(f, s->out);
    reader first = reader_of(f, s->in[0]);
    reader second = s->in[1].count ? reader_of(f, s->in[1]) : first;
    reader third = s->in[2].count ? reader_of(f, s->in[2]) : first;
    uint128 mask = ring_mask_wide(s->out.bits);
    size_t count = s->out.count, stride = vector_stride(s->out);
    uint64_t kind = s->kind, shift = s->parameter[0];
    for (size_t i = 0; i < count; i++) {
        uint128 x = element(first, i), y = element(second, i), result = 0;
        switch (kind) {
        case OP_ADD:
            result = x + y;
            break;
        case OP_SUB:
            result = x - y;
            break;
        case OP_MUL:
            result = x * y;
            break;
        case OP_MUL_ADD:
            result = x * y + element(third, i);
            break;
        case OP_XOR:
            result = x ^ y;
            break;
        case OP_AND:
            result = x & y;
            break;
        case OP_LESS: /* The borrow out of x - y. */
            result = ((~x & y) | (~(x ^ y) & (x - y))) >> 127;
            break;
        case OP_FIELD:
            result = x >> shift;
            break;
        default:
            result = x << shift;
            break;
        }
        wide_store(out, stride, i, result & mask);
    }
}

void KERNEL(wide_sum)(const step *s, const frame *f)
{
    const uint64_t *x = vector_at(f, s->in[0]);
    size_t group = s->parameter[0];
    for (size_t i = 0; i < s->out.count; i++) {
        uint128 total = 0;
        for (size_t j = 0; j < group; j++) {
            total += wide_load(x, 2, i * group + j);
        }
        wide_store(vector_at(f, s->out), 2, i, total & ring_mask_wide(s->out.bits));
    }
}
