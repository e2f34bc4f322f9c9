/* The judge of a sequence. It sees every wave that a party begins, in any process, and notes the
 * masks themselves: it relies on none of the names, cursors or tags that the stores keep. */
#ifndef OPAF_TESTS_SEQUENCES_WITNESS_H
#define OPAF_TESTS_SEQUENCES_WITNESS_H

#include "formats/plan/plan.h"

/* Starts watching the waves of `p`, and forgets all earlier ones. */
void witness_start(const plan *p);
/* For any process or thread. `fault` is a literal. */
void witness_report(const char *fault);
/* The first fault since the start, or NULL. Every other process and thread has ended. */
const char *witness_verdict(void);

#endif
