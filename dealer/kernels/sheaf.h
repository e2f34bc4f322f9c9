/* A sheaf is as many correlated transfers as the extension makes within the cache. */
#ifndef OPAF_DEALER_KERNELS_SHEAF_H
#define OPAF_DEALER_KERNELS_SHEAF_H

#include "base/aes.h"

enum {
    SHEAF_TRANSFERS = 8192,
    SHEAF_COLUMNS = 128,
    SHEAF_MAX_K = 8
};

/* One bit of every transfer. */
typedef uint64_t sheaf_column[SHEAF_TRANSFERS / 64];

/* The first two are the result, and the rest is working memory. Align it to a cache line. */
typedef struct {
    aes_block keys[SHEAF_TRANSFERS];
    uint8_t choices[SHEAF_TRANSFERS];
    sheaf_column columns[SHEAF_COLUMNS];
    sheaf_column subtrees[SHEAF_MAX_K + 1];
    sheaf_column first_sum;
    uint64_t squares[2][64][8];
} sheaf;

typedef struct {
    aes *leaves; /* Under the seeds of dealer/joint/ot/trees.h. */
    unsigned k;
    const aes_block *delta; /* NULL at the receiver. */
    uint64_t number;        /* Of the sheaf. */
    /* A column for each tree but the first. The receiver writes them, and the sender reads them. */
    void *corrections;
} sheaf_task;

typedef void sheaf_kernel(const sheaf_task *task, sheaf *out);

sheaf_kernel kernel_sheaf_portable, kernel_sheaf_avx2, kernel_sheaf_avx512;

static inline sheaf_kernel *sheaf_kernel_for(backend b)
{
    switch (b) {
#if defined(__x86_64__)
    case BACKEND_AVX512:
        return kernel_sheaf_avx512;
    case BACKEND_AVX2:
        return kernel_sheaf_avx2;
#endif
    default:
        return kernel_sheaf_portable;
    }
}

#endif
