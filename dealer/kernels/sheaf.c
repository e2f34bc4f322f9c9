/* Each leaf x expands to a column r_x. For one tree the receiver takes u, the sum of all of them,
 * and for each bit j the sum v_j of those whose x has that bit. The sender's leaves are numbered x
 * ^ d, so the same sums give it v_j + d_j u, in which the leaf that it lacks never counts. The
 * corrections turn every tree's u into the first one's, which holds the choices. The rows are then
 * the keys. */
#include "dealer/kernels/sheaf.h"

#include <string.h>

#include "circuit/kernels/kernels.h"

enum {
    WORDS = SHEAF_TRANSFERS / 64,
    LANES =
        8, /* Squares that are transposed side by side. It decides the order of the transfers. */
    LEAF_STREAM = 1
};

static void add_column(uint64_t *restrict sum, const uint64_t *restrict term, uint64_t mask)
{
    for (size_t i = 0; i < WORDS; i++) {
        sum[i] ^= term[i] & mask;
    }
}

static void add_to_both(uint64_t *restrict first, uint64_t *restrict second,
                        const uint64_t *restrict term)
{
    for (size_t i = 0; i < WORDS; i++) {
        first[i] ^= term[i];
        second[i] ^= term[i];
    }
}

/* Adds up like a binary counter, with two additions for each leaf. u is left in subtrees[0]. */
static void sum_tree(const sheaf_task *task, aes *leaves, sheaf_column *sums,
                     sheaf_column *subtrees)
{
    memset(sums, 0, task->k * sizeof *sums);
    size_t height = 0;
    for (size_t x = 0; x < (size_t)1 << task->k; x++) {
        aes_stream(&leaves[x], LEAF_STREAM, task->number * (WORDS / 2),
                   (aes_block *)subtrees[height++], WORDS / 2);
        for (unsigned j = 0; x >> j & 1; j++) {
            height--;
            add_to_both(sums[j], subtrees[height - 1], subtrees[height]);
        }
    }
}

static void correct(const sheaf_task *task, size_t tree, sheaf *s)
{
    uint64_t *correction = (uint64_t *)task->corrections + (tree - 1) * WORDS;
    if (!task->delta) {
        memcpy(correction, s->subtrees[0], sizeof(sheaf_column));
        add_column(correction, s->first_sum, UINT64_MAX);
        return;
    }
    for (size_t j = tree * task->k; j < (tree + 1) * task->k; j++) {
        add_column(s->columns[j], correction, -((*task->delta)[j / 64] >> j % 64 & 1));
    }
}

typedef uint64_t lanes
    __attribute__((vector_size(LANES * sizeof(uint64_t)), aligned(8), may_alias));

/* Three steps of a transposition, on eight rows that stay in registers: each swaps the off-diagonal
 * quarters of squares whose sides are 8, 4 and 2 times `gap`. */
ALWAYS_INLINE void swap_thrice(lanes *out, const uint64_t *in, size_t stride, size_t gap)
{
    lanes rows[8];
    for (size_t i = 0; i < 8; i++) {
        rows[i] = *(const lanes *)(in + i * gap * stride);
    }
#pragma GCC unroll 3
    for (size_t half = 4; half > 0; half /= 2) {
        uint64_t low_columns = UINT64_MAX / ((UINT64_C(1) << half * gap) + 1);
#pragma GCC unroll 4
        for (size_t pair = 0; pair < 4; pair++) {
            size_t i = pair / half * 2 * half + pair % half;
            lanes difference = (rows[i] >> half * gap ^ rows[i + half]) & low_columns;
            rows[i] ^= difference << half * gap;
            rows[i + half] ^= difference;
        }
    }
    for (size_t i = 0; i < 8; i++) {
        out[i * gap] = rows[i];
    }
}

static void interleave(uint64_t *restrict keys, const uint64_t *restrict low,
                       const uint64_t *restrict high)
{
    for (size_t i = 0; i < (size_t)64 * LANES; i++) {
        keys[2 * i] = low[i];
        keys[2 * i + 1] = high[i];
    }
}

/* Transfer (64 * group + bit) * LANES + lane is that bit of word group * LANES + lane. */
static void transpose(sheaf *s)
{
    for (size_t group = 0; group < WORDS / LANES; group++) {
        for (size_t half = 0; half < 2; half++) {
            lanes *square = (lanes *)s->squares[half];
            for (size_t i = 0; i < 8; i++) {
                swap_thrice(square + i, &s->columns[64 * half + i][group * LANES], WORDS, 8);
            }
            for (size_t i = 0; i < 64; i += 8) {
                swap_thrice(square + i, s->squares[half][i], LANES, 1);
            }
        }
        interleave((uint64_t *)(s->keys + group * 64 * LANES), s->squares[0][0], s->squares[1][0]);
    }
}

static void spread_choices(sheaf *s)
{
    typedef uint8_t bytes __attribute__((vector_size(LANES), aligned(1), may_alias));
    for (size_t group = 0; group < WORDS / LANES; group++) {
        lanes words = *(const lanes *)(s->first_sum + group * LANES);
        for (size_t byte = 0; byte < 8; byte++) {
            bytes some = __builtin_convertvector(words >> 8 * byte, bytes);
            uint64_t packed = 0;
            memcpy(&packed, &some, sizeof packed);
            for (size_t bit = 0; bit < 8; bit++) {
                uint64_t choices = packed >> bit & UINT64_MAX / 255;
                memcpy(s->choices + (group * 64 + 8 * byte + bit) * LANES, &choices,
                       sizeof choices);
            }
        }
    }
}

void KERNEL(sheaf)(const sheaf_task *task, sheaf *out)
{
    for (size_t tree = 0; tree < SHEAF_COLUMNS / task->k; tree++) {
        sum_tree(task, task->leaves + (tree << task->k), out->columns + tree * task->k,
                 out->subtrees);
        if (tree == 0) {
            memcpy(out->first_sum, out->subtrees[0], sizeof out->first_sum);
        } else {
            correct(task, tree, out);
        }
    }
    transpose(out);
    if (!task->delta) {
        spread_choices(out);
    }
}
