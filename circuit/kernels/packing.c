/* Vectors as bytes: elements follow one another at their true width, lowest bit first. Nothing is
 * read or written past a vector's last byte, which may be another thread's first. */
#include "circuit/kernels/simd.h"

/* Eight elements fill a whole number of bytes. These two move elements in such groups, where the
 * backend has a quick way, and return how many elements that was. */
#if defined(__AVX512F__)
enum {
    AHEAD_BYTES = 1024 /* Vectors are mostly read in the order in which they lie. */
};

static const simd64 lane_numbers = {0, 1, 2, 3, 4, 5, 6, 7};

/* The first `size` of 64 bytes, or all. */
ALWAYS_INLINE __mmask64 first_bytes(size_t size)
{
    return _bzhi_u64(UINT64_MAX, (unsigned)smaller(size, 64));
}

/* Elements of up to 8 bits are narrowed to bytes, whose low bits one instruction gathers. */
static void pack_small(uint8_t *bytes, const uint64_t *values, size_t count, uint64_t bits)
{
    uint64_t used = ring_mask((unsigned)bits) * 0x0101010101010101;
    size_t size = divide_up(count * bits, 8);
    for (size_t i = 0, at = 0; i < count; i += 8, at += bits) {
        __m128i narrow = _mm512_cvtepi64_epi8((__m512i)simd_load(values + i, count - i));
        uint64_t word = _pext_u64((uint64_t)_mm_cvtsi128_si64(narrow), used);
        if (size - at >= sizeof word) {
            memcpy(bytes + at, &word, sizeof word);
        } else {
            _mm_mask_storeu_epi8(bytes + at, (__mmask16)first_bytes(size - at),
                                 _mm_cvtsi64_si128((long long)word));
        }
    }
}

/* Each word is made of the `terms` elements that overlap it. A shift by 64 or more gives 0. */
ALWAYS_INLINE void pack_terms(uint8_t *bytes, const uint64_t *values, size_t count, uint64_t bits,
                              size_t terms)
{
    simd64 first = (lane_numbers * 64 * (65536 / bits + 1)) >> 16;
    simd64 start = first * bits - lane_numbers * 64;
    size_t size = divide_up(count * bits, 8);
    for (size_t i = 0, at = 0; i < count; i += 8, at += bits) {
        __m512i elements = (__m512i)simd_load(values + i, count - i);
        __m512i words =
            _mm512_srlv_epi64(_mm512_permutexvar_epi64((__m512i)first, elements), (__m512i)-start);
        for (size_t term = 1; term < terms; term++) {
            words |= _mm512_sllv_epi64(_mm512_permutexvar_epi64((__m512i)(first + term), elements),
                                       (__m512i)(start + term * bits));
        }
        _mm512_mask_storeu_epi8(bytes + at, first_bytes(smaller(bits, size - at)), words);
    }
}

static size_t pack_groups(uint8_t *bytes, const uint64_t *values, size_t count, uint64_t bits)
{
    if (bits <= 8) {
        pack_small(bytes, values, count, bits);
    } else if (bits < 16) {
        pack_terms(bytes, values, count, bits, 8);
    } else if (bits < 32) {
        pack_terms(bytes, values, count, bits, 5);
    } else {
        pack_terms(bytes, values, count, bits, 3);
    }
    return count;
}

/* The 64 bits from each of the `starts` on, among the 16 words of `low` and `high`. */
ALWAYS_INLINE simd64 extract(__m512i low, __m512i high, simd64 starts)
{
    __m512i first = _mm512_permutex2var_epi64(low, (__m512i)(starts >> 6), high);
    __m512i second = _mm512_permutex2var_epi64(low, (__m512i)((starts >> 6) + 1), high);
    return (simd64)(_mm512_srlv_epi64(first, (__m512i)(starts & 63)) |
                    _mm512_sllv_epi64(second, (__m512i)(64 - (starts & 63))));
}

static size_t unpack_wide_groups(uint64_t *out, const uint8_t *bytes, size_t count, uint64_t bits)
{
    simd64 starts = (lane_numbers >> 1) * bits + (lane_numbers & 1) * 64;
    simd64 mask = ((lane_numbers & 1) - 1) | ring_mask((unsigned)bits - 64);
    for (size_t group = 0; group < count / 8; group++, bytes += bits, out += 16) {
        __builtin_prefetch(bytes + AHEAD_BYTES);
        __builtin_prefetch(bytes + AHEAD_BYTES + 64);
        __m512i low = _mm512_loadu_si512(bytes);
        __m512i high = _mm512_maskz_loadu_epi8(first_bytes(bits - 64), bytes + 64);
        _mm512_storeu_si512(out, (__m512i)(extract(low, high, starts) & mask));
        _mm512_storeu_si512(out + 8, (__m512i)(extract(low, high, starts + 4 * bits) & mask));
    }
    return count / 8 * 8;
}

static size_t unpack_groups(uint64_t *out, const uint8_t *bytes, size_t count, uint64_t bits)
{
    if (bits > 64) {
        return unpack_wide_groups(out, bytes, count, bits);
    }
    simd64 starts = lane_numbers * bits;
    uint64_t mask = ring_mask((unsigned)bits);
    for (size_t group = 0; group < count / 8; group++, bytes += bits, out += 8) {
        __builtin_prefetch(bytes + AHEAD_BYTES);
        __m512i words = _mm512_maskz_loadu_epi8(mask, bytes);
        _mm512_storeu_si512(out, (__m512i)(extract(words, words, starts) & mask));
    }
    __m512i words = _mm512_maskz_loadu_epi8(first_bytes(divide_up(count % 8 * bits, 8)), bytes);
    _mm512_mask_storeu_epi64(out, (__mmask8)first_bytes(count % 8),
                             (__m512i)(extract(words, words, starts) & mask));
    return count;
}
#else
static size_t pack_groups(const uint8_t *bytes, const uint64_t *values, size_t count, uint64_t bits)
{
    (void)bytes, (void)values, (void)count, (void)bits;
    return 0;
}

/* An element of up to 57 bits lies within the eight bytes from its first. */
static size_t unpack_groups(uint64_t *out, const uint8_t *bytes, size_t count, uint64_t bits)
{
    size_t groups = bits <= 57 && count * bits >= 64 ? (count * bits - 64) / (8 * bits) : 0;
    uint64_t mask = ring_mask((unsigned)bits);
    for (size_t place = 0; place < 8; place++) {
        const uint8_t *next = bytes + place * bits / 8;
        uint64_t shift = place * bits % 8;
        for (size_t group = 0; group < groups; group++, next += bits) {
            uint64_t word = 0;
            memcpy(&word, next, sizeof word);
            out[8 * group + place] = word >> shift & mask;
        }
    }
    return 8 * groups;
}
#endif

typedef struct {
    uint8_t *next;
    uint64_t pending;
    unsigned filled;
} bit_writer;

ALWAYS_INLINE void put(bit_writer *w, uint64_t value, unsigned bits)
{
    w->pending |= value << w->filled;
    if (w->filled + bits >= 64) {
        memcpy(w->next, &w->pending, sizeof w->pending);
        w->next += sizeof w->pending;
        w->pending = value >> 1 >> (63 - w->filled);
    }
    w->filled = (w->filled + bits) % 64;
}

void KERNEL(pack)(const step *s, const frame *f)
{
    const uint64_t *restrict values = vector_at(f, s->in[0]);
    size_t count = s->in[0].count;
    unsigned bits = s->in[0].bits;
    bit_writer w = {f->sinks[s->parameter[0]] + s->position, 0, 0};
    if (bits % 64 == 0) {
        memcpy(w.next, values, count * bits / 8);
        return;
    }
    size_t done = bits < 64 ? pack_groups(w.next, values, count, bits) : 0;
    if (done == count) {
        return;
    }
    w.next += done / 8 * bits;
    for (size_t i = done; bits < 64 && i < count; i++) {
        put(&w, values[i], bits);
    }
    for (size_t i = 0; bits > 64 && i < count; i++) {
        put(&w, values[2 * i], 64);
        put(&w, values[2 * i + 1], bits - 64);
    }
    memcpy(w.next, &w.pending, divide_up(w.filled, 8));
}

/* The 64 bits from bit `first` on, with zeros past `size` bytes. */
ALWAYS_INLINE uint64_t get(const uint8_t *bytes, size_t size, size_t first)
{
    uint64_t words[2] = {0, 0};
    if (first / 8 + sizeof words <= size) {
        memcpy(words, bytes + first / 8, sizeof words);
    } else {
        memcpy(words, bytes + first / 8, size - first / 8);
    }
    return funnel(words[0], words[1], first % 8);
}

static void unpack(uint64_t *restrict out, const uint8_t *restrict bytes, vector v)
{
    size_t count = v.count, bits = v.bits, size = divide_up(count * bits, 8);
    if (bits % 64 == 0) {
        memcpy(out, bytes, size);
        return;
    }
    uint64_t mask = ring_mask(v.bits % 64);
    size_t i = unpack_groups(out, bytes, count, bits);
    if (bits > 64) {
        for (; i < count; i++) {
            out[2 * i] = get(bytes, size, i * bits);
            out[2 * i + 1] = get(bytes, size, i * bits + 64) & mask;
        }
        return;
    }
    for (; i < count; i++) {
        out[i] = get(bytes, size, i * bits) & mask;
    }
}

void KERNEL(deliver)(const step *s, const frame *f)
{
    const uint8_t *material = (const uint8_t *)f->regions[REGION_MATERIAL];
    unpack(vector_at(f, s->out), material + s->position, s->out);
}

void KERNEL(receive)(const step *s, const frame *f)
{
    unpack(vector_at(f, s->out), f->received + s->position, s->out);
}

void KERNEL(open)(const step *s, const frame *f)
{
    uint64_t *restrict out = vector_at(f, s->out);
    const uint64_t *restrict own = vector_at(f, s->in[0]);
    size_t count = s->out.count, words = count * vector_stride(s->out);
    unpack(out, f->received + s->position, s->out);
    if (s->kind == OP_OPEN_XOR) {
        for (size_t i = 0; i < words; i++) {
            out[i] ^= own[i];
        }
    } else if (s->out.bits <= 64) {
        uint64_t mask = ring_mask(s->out.bits);
        for (size_t i = 0; i < count; i++) {
            out[i] = (out[i] + own[i]) & mask;
        }
    } else {
        uint128 mask = ring_mask_wide(s->out.bits);
        for (size_t i = 0; i < count; i++) {
            wide_store(out, 2, i, (wide_load(out, 2, i) + wide_load(own, 2, i)) & mask);
        }
    }
    secret_declassify(out, words * sizeof *out);
}
