#include "formats/arrays/shape.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

size_t shape_count(const shape *s)
{
    size_t count = 1;
    bool overflowed = false;
    for (size_t i = 0; i < s->rank; i++) {
        if (s->axes[i] == 0) {
            return 0;
        }
        overflowed |= __builtin_mul_overflow(count, s->axes[i], &count);
    }
    return overflowed ? SIZE_MAX : count;
}

shape_text shape_describe(const shape *s)
{
    shape_text out = {"scalar"};
    for (size_t i = 0, used = 0; i < s->rank; i++, used = strlen(out.text)) {
        (void)snprintf(out.text + used, sizeof out.text - used, i ? " x %zu" : "%zu", s->axes[i]);
    }
    return out;
}
