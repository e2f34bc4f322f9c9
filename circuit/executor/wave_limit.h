/* How many tiles a wave may have. Both parties must find the same number, in every release. */
#ifndef OPAF_CIRCUIT_EXECUTOR_WAVE_LIMIT_H
#define OPAF_CIRCUIT_EXECUTOR_WAVE_LIMIT_H

#include "circuit/executor/program.h"

/* One tile's longest message from the party `sender` + 1. */
size_t longest_message(const circuit_cost *cost, size_t sender);

/* `own` is the program of `self`. */
STATUS wave_limit_find(const circuit *c, const timeline *t, role self, const program *own,
                       size_t *out, opaf_error *error);

#endif
