/* Ordering each stage's tasks so that they form long stretches.
 *
 * A stretch is consecutive tasks with one large count, each of which can start in the middle of its
 * vectors. One of them reads another's result only element for element, so the whole stretch can be
 * run on one strip of the elements after another, or on several at once. */
#ifndef OPAF_CIRCUIT_EXECUTOR_STRETCHES_H
#define OPAF_CIRCUIT_EXECUTOR_STRETCHES_H

#include "circuit/executor/tasks.h"

/* Reorders the first `stages` stages, and marks their stretches. False if memory ran out. */
bool form_stretches(const circuit *c, task_order *o, size_t stages);

#endif
