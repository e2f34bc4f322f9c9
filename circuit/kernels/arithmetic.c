/* Arithmetic on elements of up to 64 bits. */
#include "circuit/kernels/kernels.h"

ALWAYS_INLINE uint64_t apply(operation op, uint64_t x, uint64_t y, uint64_t z)
{
    switch (op) {
    case OP_ADD:
        return x + y;
    case OP_SUB:
        return x - y;
    case OP_MUL:
        return x * y;
    case OP_MUL_ADD:
        return x * y + z;
    case OP_XOR:
        return x ^ y;
    case OP_AND:
        return x & y;
    case OP_SHIFT_LEFT_BY:
        return x << y;
    default: /* The borrow out of x - y. */
        return ((~x & y) | (~(x ^ y) & (x - y))) >> 63;
    }
}

/* A stride is 1, or 0 to repeat a single element. */
ALWAYS_INLINE void map(operation op, const step *s, const frame *f, size_t x_stride,
                       size_t y_stride, size_t z_stride)
{
    uint64_t *restrict out = vector_at(f, s->out);
    const uint64_t *restrict x = vector_at(f, s->in[0]);
    const uint64_t *restrict y = vector_at(f, s->in[1]);
    const uint64_t *restrict z = op == OP_MUL_ADD ? vector_at(f, s->in[2]) : x;
    uint64_t mask = ring_mask(s->out.bits);
    size_t count = s->out.count;
    for (size_t i = 0; i < count; i++) {
        out[i] = apply(op, x[i * x_stride], y[i * y_stride], z[i * z_stride]) & mask;
    }
}

/* Gives the compiler one loop for each pattern of constant strides. */
ALWAYS_INLINE void map_any(operation op, const step *s, const frame *f, size_t z_stride)
{
    bool x_full = s->in[0].count == s->out.count, y_full = s->in[1].count == s->out.count;
    if (x_full && y_full) {
        map(op, s, f, 1, 1, z_stride);
    } else if (x_full) {
        map(op, s, f, 1, 0, z_stride);
    } else if (y_full) {
        map(op, s, f, 0, 1, z_stride);
    } else {
        map(op, s, f, 0, 0, z_stride);
    }
}

void KERNEL(add)(const step *s, const frame *f)
{
    map_any(OP_ADD, s, f, 0);
}

void KERNEL(sub)(const step *s, const frame *f)
{
    map_any(OP_SUB, s, f, 0);
}

void KERNEL(mul)(const step *s, const frame *f)
{
    map_any(OP_MUL, s, f, 0);
}

void KERNEL(mul_add)(const step *s, const frame *f)
{
    if (s->in[2].count == s->out.count) {
        map_any(OP_MUL_ADD, s, f, 1);
    } else {
        map_any(OP_MUL_ADD, s, f, 0);
    }
}

void KERNEL(exclusive_or)(const step *s, const frame *f)
{
    map_any(OP_XOR, s, f, 0);
}

void KERNEL(conjunction)(const step *s, const frame *f)
{
    map_any(OP_AND, s, f, 0);
}

void KERNEL(less)(const step *s, const frame *f)
{
    map_any(OP_LESS, s, f, 0);
}

void KERNEL(shift_left_by)(const step *s, const frame *f)
{
    map_any(OP_SHIFT_LEFT_BY, s, f, 0);
}

ALWAYS_INLINE void shift(const step *s, const frame *f, uint64_t right, uint64_t left)
{
    uint64_t *restrict out = vector_at(f, s->out);
    const uint64_t *restrict x = vector_at(f, s->in[0]);
    uint64_t mask = ring_mask(s->out.bits);
    size_t count = s->out.count;
    for (size_t i = 0; i < count; i++) {
        out[i] = x[i] >> right << left & mask;
    }
}

void KERNEL(field)(const step *s, const frame *f)
{
    shift(s, f, s->parameter[0], 0);
}

void KERNEL(shift_left)(const step *s, const frame *f)
{
    shift(s, f, 0, s->parameter[0]);
}

void KERNEL(sum)(const step *s, const frame *f)
{
    uint64_t *restrict out = vector_at(f, s->out);
    const uint64_t *restrict x = vector_at(f, s->in[0]);
    size_t group = s->parameter[0];
    for (size_t i = 0; i < s->out.count; i++) {
        uint64_t total = 0;
        for (size_t j = 0; j < group; j++) {
            total += x[i * group + j];
        }
        out[i] = total & ring_mask(s->out.bits);
    }
}
