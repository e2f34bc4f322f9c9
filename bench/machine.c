#include "bench/machine.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/cpu.h"
#include "bench/workloads/workload.h"
#include "formats/json.h"

#ifdef __clang__
#define COMPILER "Clang " __clang_version__
#else
#define COMPILER "GCC " __VERSION__
#endif

enum {
    LIBM_VALUES = 4096,
    LIBM_PASSES = 4
};

static json_t *processor_name(const char *fallback)
{
    static const char key[] = "model name";
    json_t *name = NULL;
    FILE *info = fopen("/proc/cpuinfo", "re");
    for (char line[256]; info && !name && fgets(line, sizeof line, info);) {
        const char *value = strstr(line, ": ");
        if (value && strncmp(line, key, strlen(key)) == 0) {
            line[strcspn(line, "\n")] = '\0';
            name = json_text(value + 2);
        }
    }
    if (info) {
        (void)fclose(info);
    }
    return name ? name : json_text(fallback);
}

json_t *machine_describe(void)
{
    struct utsname system = {0};
    double load = NAN;
    (void)uname(&system);
    (void)getloadavg(&load, 1);
    return json_pack("{so si sI so ss ss ss so}", "cpu", processor_name(system.machine), "cores",
                     (int)sysconf(_SC_NPROCESSORS_ONLN), "memory_bytes",
                     (json_int_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE), "system",
                     json_sprintf("%s %s %s", system.sysname, system.release, system.machine),
                     "compiler", COMPILER, "backend", backend_name(cpu_backend()), "opaf",
                     OPAF_VERSION_STRING, "load", json_finite(load));
}

double machine_time_libm(void)
{
    /* Being volatile, every value is loaded, computed and stored, one at a time. */
    volatile double x[LIBM_VALUES];
    volatile double y[LIBM_VALUES];
    for (size_t i = 0; i < LIBM_VALUES; i++) {
        x[i] = 16 * draw_fraction(draw(0, 0, i)) - 8;
    }
    double best = INFINITY;
    for (size_t pass = 0; pass < LIBM_PASSES; pass++) {
        double start = clock_seconds();
        for (size_t i = 0; i < LIBM_VALUES; i++) {
            y[i] = 1 / (1 + exp(-x[i]));
        }
        best = fmin(best, clock_seconds() - start);
    }
    (void)y[0];
    return best / LIBM_VALUES;
}
