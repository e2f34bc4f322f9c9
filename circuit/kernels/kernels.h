/* The kernels of one backend. This folder is compiled once for each, with KERNEL_BACKEND as the
 * suffix of its names. Most kernels are plain loops that the compiler vectorises.
 *
 * Every value is kept reduced to its bits. Branches and addresses may depend on a step's sizes and
 * on operands that the rules require to be public, and on nothing else. */
#ifndef OPAF_CIRCUIT_KERNELS_KERNELS_H
#define OPAF_CIRCUIT_KERNELS_KERNELS_H

#include "circuit/executor/step.h"
#include "circuit/layout.h"

#define JOIN_EXPANDED(name, suffix) name##_##suffix
#define JOIN(name, suffix) JOIN_EXPANDED(name, suffix)
#define KERNEL(name) JOIN(kernel_##name, KERNEL_BACKEND)

#define ALWAYS_INLINE __attribute__((always_inline)) static inline

/* Sources and sinks. */
kernel KERNEL(input), KERNEL(output), KERNEL(weights), KERNEL(constant), KERNEL(constants),
    KERNEL(random);
/* Bit-packed messages and material. */
kernel KERNEL(pack), KERNEL(deliver), KERNEL(receive), KERNEL(open);
/* Arithmetic up to 64 bits. */
kernel KERNEL(add), KERNEL(sub), KERNEL(mul), KERNEL(mul_add), KERNEL(exclusive_or),
    KERNEL(conjunction), KERNEL(less), KERNEL(field), KERNEL(shift_left), KERNEL(sum),
    KERNEL(matmul);
/* The same with any operand above 64 bits. */
kernel KERNEL(wide_elementwise), KERNEL(wide_sum), KERNEL(wide_matmul);
/* Moving elements and bits. */
kernel KERNEL(view), KERNEL(gather), KERNEL(concat), KERNEL(pick), KERNEL(to_planes),
    KERNEL(from_planes);
/* Convolution, in any ring. */
kernel KERNEL(conv);
/* Comparison by digits. */
kernel KERNEL(shift_left_by), KERNEL(digit_read), KERNEL(digit_join);
/* Hashing. */
kernel KERNEL(digest), KERNEL(pad);
/* Tables under a secret index. */
kernel KERNEL(select), KERNEL(rotate);
/* DPF keys and the tables under them. */
kernel KERNEL(vector_window), KERNEL(vector_below), KERNEL(tree_window), KERNEL(tree_below),
    KERNEL(table_sum);

static inline uint128 wide_load(const uint64_t *words, size_t stride, size_t i)
{
    return stride == 2 ? (uint128)words[2 * i + 1] << 64 | words[2 * i] : words[i];
}

static inline void wide_store(uint64_t *words, size_t stride, size_t i, uint128 value)
{
    words[stride * i] = (uint64_t)value;
    if (stride == 2) {
        words[2 * i + 1] = (uint64_t)(value >> 64);
    }
}

/* The 64 bits from bit `shift` of `low` on into `high`, for a shift under 64. */
static inline uint64_t funnel(uint64_t low, uint64_t high, unsigned shift)
{
    return low >> shift | high << 1 << (63 - shift);
}

static inline uint64_t parity(uint64_t word)
{
    return (uint64_t)__builtin_parityll(word);
}

/* The bits of word `index` of a bit vector that lie below the public `bound`. */
static inline uint64_t bits_below(uint64_t bound, size_t index)
{
    uint64_t whole = -(uint64_t)(index < bound / 64), partial = -(uint64_t)(index == bound / 64);
    return whole | (partial & ((UINT64_C(1) << (bound % 64)) - 1));
}

/* Writes `values` into `out` reduced to its bits. The two may be the same memory. */
static inline void copy_reduced(uint64_t *out, const uint64_t *values, vector v)
{
    if (v.bits <= 64) {
        uint64_t mask = ring_mask(v.bits);
        for (size_t i = 0; i < v.count; i++) {
            out[i] = values[i] & mask;
        }
        return;
    }
    uint64_t high_mask = ring_mask(v.bits - 64);
    for (size_t i = 0; i < 2 * (size_t)v.count; i += 2) {
        out[i] = values[i];
        out[i + 1] = values[i + 1] & high_mask;
    }
}

#endif
