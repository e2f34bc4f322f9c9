/* Comparing what one party sees, over many runs, for two different secrets.
 *
 * The observer's seed and inputs are held fixed, since its view includes them; its peer's seed is
 * fresh in every run. The statistics are every bit of its material and of the messages to it, and
 * some bits of every value that it can compute: its own messages, the opened values and its output
 * among them. Those are taken alone, and in pairs that lie near each other in the circuit. */
#ifndef OPAF_TESTS_SUPPORT_VIEW_H
#define OPAF_TESTS_SUPPORT_VIEW_H

#include "circuit/circuit.h"
#include "tests/support/test.h"

enum {
    VIEW_MOST_PORTS = 2,
    VIEW_MOST_ELEMENTS = 16
};

/* Everything that goes into a run, but the seeds. */
typedef struct {
    uint64_t inputs[2][VIEW_MOST_PORTS][VIEW_MOST_ELEMENTS]; /* By party - 1, then by port. */
    const uint64_t *weights;
} world;

typedef struct {
    const circuit *circuit;
    role observer;
    wire removed; /* A random node to replace with zeros, or NO_WIRE. */
    size_t runs;  /* In each world. A multiple of 64. */
    /* So many of the last messages give the observer its outputs, and need not be uniform. */
    size_t output_messages;
} view_test;

/* For a sound protocol, either is true less than once in a million calls. */
typedef struct {
    bool differs; /* Some statistic's frequency differs between the worlds. */
    /* Some message or opened value is not uniform. This shows a bare value even where it is nearly
     * the same for every secret, such as "all these 16 bits propagate a carry". */
    bool biased;
} view_verdict;

view_verdict view_examine(const view_test *t, const world worlds[2], test_random *random);

#endif
