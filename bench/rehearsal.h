/* Where a query's computing time goes, found without a dealer or a peer. No kernel's time depends
 * on its data, so each party can go through its rounds alone, on zeros. */
#ifndef OPAF_BENCH_REHEARSAL_H
#define OPAF_BENCH_REHEARSAL_H

#include "formats/plan/model.h"

/* Sets seconds[block] to both parties' time in that block of the circuit, without those inside it,
 * for one query on one thread. What is done once for a batch is left out. */
STATUS rehearse(const model *m, double *seconds, opaf_error *error);

#endif
