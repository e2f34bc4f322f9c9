#include "circuit/executor/step.h"

#include "circuit/kernels/backends.h"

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
