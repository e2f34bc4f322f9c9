/* The one entry of each compiled set of kernels. */
#ifndef OPAF_CIRCUIT_KERNELS_BACKENDS_H
#define OPAF_CIRCUIT_KERNELS_BACKENDS_H

#include "circuit/executor/step.h"

kernel *kernel_find_portable(const step *s);
kernel *kernel_find_avx2(const step *s);
kernel *kernel_find_avx512(const step *s);

#endif
