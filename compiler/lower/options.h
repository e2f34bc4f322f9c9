/* What the user asks of the compiler. */
#ifndef OPAF_COMPILER_LOWER_OPTIONS_H
#define OPAF_COMPILER_LOWER_OPTIONS_H

#include "circuit/builder/builder.h"
#include "formats/arrays/array.h"

enum {
    LOWER_MIN_PRECISION = 8,
    LOWER_MAX_PRECISION = 30
};

/* Element i of an input lies in range[i % count], ends included. */
typedef struct {
    const double (*range)[2];
    size_t count;
    array samples; /* Optional: whole rows of `count` values within the range, to measure on. */
} input_range;

typedef struct {
    const char *suite;  /* Of the activations: "fast", "opaf" or "sirnn". */
    unsigned precision; /* Fraction bits. 0 asks for the default. */
    input_range ranges[CIRCUIT_MAX_PORTS];
    network network;
    bool is_joint, is_thin; /* As in builder_set_joint and builder_set_thin. */
    /* Above 0: ranges inside the model may be so many times their peak on the samples, and are then
     * guarded. */
    double headroom;
    /* Optional. Told of each step of a long compilation. */
    void (*progress)(const char *step, size_t done, size_t total);
} lower_options;

static inline void lower_progress(const lower_options *options, const char *step, size_t done,
                                  size_t total)
{
    if (options->progress) {
        options->progress(step, done, total);
    }
}

#endif
