/* The piecewise-linear sigmoids that the paper compares itself with, on the same building blocks.
 * They are for benchmarks: their errors run from a few to thousands of ULP. Each builds
 * FUNCTION_SIGMOID only. See docs/protocols.md. */
#ifndef OPAF_PROTOCOLS_PAPER_BASELINES_H
#define OPAF_PROTOCOLS_PAPER_BASELINES_H

#include "protocols/function.h"

/* SecureML's three pieces: 0, then x + 1/2, then 1. */
suite_builder secureml_suite;
/* MiniONN's linear splines, of 12 and 48 pieces with the two flat ends. */
suite_builder minionn12_suite, minionn48_suite;

#endif
