#include "circuit/executor/step.h"

#include <string.h>

#include "circuit/convolution.h"
#include "circuit/kernels/backends.h"

size_t product_depth(const circuit_table *tables, unsigned kind, const uint64_t *parameter)
{
    if (kind != OP_CONV) {
        return kind == OP_MATMUL ? parameter[1] : 0;
    }
    conv_shape c;
    memcpy(&c, tables[parameter[0]].words, sizeof c);
    return c.in_channels * c.axes[0].taps * c.axes[1].taps * c.axes[2].taps;
}

kernel *kernel_find(backend b, const step *s)
{
    switch (b) {
#if defined(__x86_64__)
    case BACKEND_AVX512:
        return kernel_find_avx512(s);
    case BACKEND_AVX2:
        return kernel_find_avx2(s);
#endif
    default:
        return kernel_find_portable(s);
    }
}
