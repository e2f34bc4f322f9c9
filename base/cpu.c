#include "base/cpu.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__)
#include <cpuid.h>
#include <stdatomic.h>

static backend detect(void)
{
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("aes") ||
        !__builtin_cpu_supports("bmi2")) {
        return BACKEND_PORTABLE;
    }
    if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512dq") ||
        !__builtin_cpu_supports("avx512bw") || !__builtin_cpu_supports("avx512vl")) {
        return BACKEND_AVX2;
    }
    return BACKEND_AVX512;
}

/* Asked once: in a virtual machine the question takes as long as a round. */
bool cpu_has_vaes(void)
{
    static atomic_int known = -1;
    if (known < 0) {
        unsigned a = 0, b = 0, c = 0, d = 0;
        known = __get_cpuid_count(7, 0, &a, &b, &c, &d) && (c & bit_VAES);
    }
    return known;
}
#else
static backend detect(void)
{
    return BACKEND_PORTABLE;
}

bool cpu_has_vaes(void)
{
    return false;
}
#endif

const char *backend_name(backend b)
{
    static const char *const names[] = {"portable", "avx2", "avx512"};
    return names[b];
}

backend cpu_backend(void)
{
    backend best = detect();
    const char *wanted = getenv("OPAF_BACKEND");
    for (backend b = BACKEND_PORTABLE; wanted && b < best; b++) {
        if (strcmp(wanted, backend_name(b)) == 0) {
            return b;
        }
    }
    return best;
}

unsigned cpu_count(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? (unsigned)CPU_COUNT(&allowed) : 1;
}
