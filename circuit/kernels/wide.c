/* Arithmetic where the result or an operand has more than 64 bits. */
#include "circuit/kernels/simd.h"

typedef struct {
    const uint64_t *words;
    size_t advance;     /* In words. 0 repeats a single element. */
    size_t high;        /* Where the high word is: 1, or 0 if there is none. */
    uint64_t high_mask; /* Clears it then. */
} reader;

static reader reader_of(const frame *f, vector v)
{
    size_t high = vector_stride(v) - 1;
    return (reader){vector_at(f, v), v.count > 1 ? high + 1 : 0, high, -(uint64_t)high};
}

ALWAYS_INLINE uint128 element(reader r, size_t i)
{
    const uint64_t *words = r.words + i * r.advance;
    return (uint128)(words[r.high] & r.high_mask) << 64 | words[0];
}

ALWAYS_INLINE uint128 apply(operation op, uint128 x, uint128 y, uint128 z, uint64_t shift)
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
    case OP_LESS: /* The borrow out of x - y. */
        return ((~x & y) | (~(x ^ y) & (x - y))) >> 127;
    case OP_FIELD:
        return x >> shift;
    default:
        return x << shift;
    }
}

ALWAYS_INLINE void map(operation op, const step *s, const frame *f)
{
    uint64_t *restrict out = vector_at(f, s->out);
    reader x = reader_of(f, s->in[0]), y = s->in[1].count ? reader_of(f, s->in[1]) : x;
    reader z = op == OP_MUL_ADD ? reader_of(f, s->in[2]) : x;
    uint128 mask = ring_mask_wide(s->out.bits);
    size_t count = s->out.count, stride = vector_stride(s->out);
    uint64_t shift = s->parameter[0];
    for (size_t i = 0; i < count; i++) {
        wide_store(out, stride, i,
                   apply(op, element(x, i), element(y, i), element(z, i), shift) & mask);
    }
}

#if defined(__AVX512F__)
/* Eight elements, as their low and their high words. */
typedef struct {
    simd64 low, high;
} halves;

static const simd64 even_words = {0, 2, 4, 6, 8, 10, 12, 14};
static const simd64 first_pairs = {0, 8, 1, 9, 2, 10, 3, 11};

ALWAYS_INLINE simd64 pick_words(simd64 first, simd64 second, simd64 indices)
{
    return (simd64)_mm512_permutex2var_epi64((__m512i)first, (__m512i)indices, (__m512i)second);
}

ALWAYS_INLINE halves load(reader r, size_t i)
{
    if (r.advance == 0) {
        return (halves){(simd64){0} + r.words[0], (simd64){0} + (r.words[r.high] & r.high_mask)};
    }
    simd64 first = simd_load(r.words + i * r.advance, SIMD_WORDS);
    if (r.advance == 1) {
        return (halves){first, {0}};
    }
    simd64 second = simd_load(r.words + 2 * i + SIMD_WORDS, SIMD_WORDS);
    return (halves){pick_words(first, second, even_words),
                    pick_words(first, second, even_words + 1)};
}

ALWAYS_INLINE halves add(halves x, halves y)
{
    simd64 low = x.low + y.low;
    return (halves){low, x.high + y.high - (simd64)(low < x.low)};
}

ALWAYS_INLINE simd64 low_product(simd64 x, simd64 y)
{
    return simd_multiply_even((simd32)x, (simd32)y, false);
}

ALWAYS_INLINE halves multiply(halves x, halves y)
{
    simd64 least = low_product(x.low, y.low);
    simd64 middle = low_product(x.low >> 32, y.low) + (least >> 32);
    simd64 other = low_product(x.low, y.low >> 32) + (middle & UINT32_MAX);
    simd64 high = low_product(x.low >> 32, y.low >> 32) + (middle >> 32) + (other >> 32);
    return (halves){other << 32 | (least & UINT32_MAX), high + x.low * y.high + x.high * y.low};
}

/* Shifts by 64 or more give 0. */
ALWAYS_INLINE simd64 shifted(simd64 v, int64_t left)
{
    __m512i amount = _mm512_set1_epi64(left < 0 ? -left : left);
    return (simd64)(left < 0 ? _mm512_srlv_epi64((__m512i)v, amount)
                             : _mm512_sllv_epi64((__m512i)v, amount));
}

ALWAYS_INLINE halves apply_to_eight(operation op, halves x, halves y, halves z, int64_t shift)
{
    switch (op) {
    case OP_ADD:
        return add(x, y);
    case OP_SUB:
        return (halves){x.low - y.low, x.high - y.high + (simd64)(x.low < y.low)};
    case OP_MUL:
        return multiply(x, y);
    case OP_MUL_ADD:
        return add(multiply(x, y), z);
    case OP_FIELD:
        return (halves){shifted(x.low, -shift) | shifted(x.high, 64 - shift),
                        shifted(x.high, -shift)};
    default:
        return (halves){shifted(x.low, shift), shifted(x.high, shift) | shifted(x.low, shift - 64)};
    }
}

/* The last eight may overlap those before them, since no result overlaps an operand. */
ALWAYS_INLINE void map_quickly(operation op, const step *s, const frame *f)
{
    size_t count = s->out.count;
    if (count < SIMD_WORDS) {
        map(op, s, f);
        return;
    }
    uint64_t *restrict out = vector_at(f, s->out);
    reader x = reader_of(f, s->in[0]), y = s->in[1].count ? reader_of(f, s->in[1]) : x;
    reader z = op == OP_MUL_ADD ? reader_of(f, s->in[2]) : x;
    uint128 mask = ring_mask_wide(s->out.bits);
    bool is_wide = s->out.bits > 64;
    int64_t shift = (int64_t)s->parameter[0];
    for (size_t next = 0; next < count; next += SIMD_WORDS) {
        size_t i = smaller(next, count - SIMD_WORDS);
        halves v = apply_to_eight(op, load(x, i), load(y, i), load(z, i), shift);
        v = (halves){v.low & (uint64_t)mask, v.high & (uint64_t)(mask >> 64)};
        if (is_wide) {
            _mm512_storeu_si512(out + 2 * i, (__m512i)pick_words(v.low, v.high, first_pairs));
            _mm512_storeu_si512(out + 2 * i + SIMD_WORDS,
                                (__m512i)pick_words(v.low, v.high, first_pairs + 4));
        } else {
            _mm512_storeu_si512(out + i, (__m512i)v.low);
        }
    }
}
#else
#define map_quickly map
#endif

/* Each operation gets a loop of its own. */
void KERNEL(wide_elementwise)(const step *s, const frame *f)
{
    switch (s->kind) {
    case OP_ADD:
        map_quickly(OP_ADD, s, f);
        break;
    case OP_SUB:
        map_quickly(OP_SUB, s, f);
        break;
    case OP_MUL:
        map_quickly(OP_MUL, s, f);
        break;
    case OP_MUL_ADD:
        map_quickly(OP_MUL_ADD, s, f);
        break;
    case OP_FIELD:
        map_quickly(OP_FIELD, s, f);
        break;
    case OP_SHIFT_LEFT:
        map_quickly(OP_SHIFT_LEFT, s, f);
        break;
    default:
        map((operation)s->kind, s, f);
        break;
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
