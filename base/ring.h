/* Integers modulo a power of two. None of these branches on a value. */
#ifndef OPAF_BASE_RING_H
#define OPAF_BASE_RING_H

#include <stddef.h>
#include <stdint.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "OPAF needs a little-endian machine");

__extension__ typedef unsigned __int128 uint128;
__extension__ typedef __int128 int128;

/* 2^bits - 1, for 0 to 64 bits. */
static inline uint64_t ring_mask(unsigned bits)
{
    return bits >= 64 ? UINT64_MAX : (UINT64_C(1) << bits) - 1;
}

/* 2^bits - 1, for 0 to 128 bits. */
static inline uint128 ring_mask_wide(unsigned bits)
{
    return bits >= 128 ? ~(uint128)0 : ((uint128)1 << bits) - 1;
}

/* The two's-complement reading of the low `bits` of `value`, for 1 to 64 bits. */
static inline int64_t ring_signed(uint64_t value, unsigned bits)
{
    uint64_t sign = UINT64_C(1) << (bits - 1);
    return (int64_t)(((value & ring_mask(bits)) ^ sign) - sign);
}

/* The number of bits that `value` occupies: 0 for 0. For public values only. */
static inline unsigned bit_length(uint64_t value)
{
    return value ? 64 - (unsigned)__builtin_clzll(value) : 0;
}

/* For public values only. */
static inline uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static inline uint64_t smaller(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline size_t divide_up(size_t value, size_t divisor)
{
    return value / divisor + (value % divisor != 0);
}

#endif
