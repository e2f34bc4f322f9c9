/* Which of the tuned code paths this processor runs. */
#ifndef OPAF_BASE_CPU_H
#define OPAF_BASE_CPU_H

#include <stdbool.h>

/* All backends compute the same bytes, so the dealer and the parties may use different ones. */
typedef enum {
    BACKEND_PORTABLE, /* Plain C, and OpenSSL's AES. */
    BACKEND_AVX2,     /* With AES-NI and BMI2. */
    BACKEND_AVX512    /* F, DQ, BW and VL. */
} backend;

/* The best that the processor has. OPAF_BACKEND=portable or avx2 in the environment caps it. */
backend cpu_backend(void);
const char *backend_name(backend b);
/* Whether the processor encrypts two AES blocks in one instruction. */
bool cpu_has_vaes(void);
/* The processors that this process may run on. */
unsigned cpu_count(void);

#endif
