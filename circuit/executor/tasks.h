/* The order of one role's work, before it is given memory. */
#ifndef OPAF_CIRCUIT_EXECUTOR_TASKS_H
#define OPAF_CIRCUIT_EXECUTOR_TASKS_H

#include "circuit/executor/program.h"

/* Where a node's value lies. A node that only renames words of another has no step of its own. */
typedef struct {
    wire owner;
    uint32_t offset; /* In words. */
} storage;

typedef struct {
    wire node;
    uint8_t kind;   /* As in a step. */
    uint8_t target; /* The sink or the port. */
} task;

typedef struct {
    storage *storage; /* By node. */
    task *tasks;
    size_t *stage_starts;
    size_t stage_count;
} task_order;

STATUS task_order_create(const circuit *c, const timeline *t, role self, task_order *out,
                         opaf_error *error);
void task_order_free(task_order *o);

/* The node that a task reads as operand `index`, or NO_WIRE. */
wire task_operand(const circuit *c, task t, size_t index);

#endif
