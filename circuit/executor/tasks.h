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
    uint32_t last_use; /* The index of the last task that reads the result. */
    uint32_t stretch;  /* If a stretch starts here, its number of tasks. */
    uint8_t kind;      /* As in a step. */
    uint8_t target;    /* The sink or the port. */
    bool is_early;     /* It needs nothing of the round before its stage, and comes first. */
    uint8_t purposes;  /* A step's FOR_ flags. A task with none is left out. */
} task;

/* A per-batch node may have a second task in a tile's stage, whose result later tasks then read. */
typedef struct {
    storage *storage; /* By node. */
    task *tasks;
    size_t *stage_starts;
    size_t stage_count;
    size_t stretch_count;
} task_order;

STATUS task_order_create(const circuit *c, const timeline *t, role self, task_order *out,
                         opaf_error *error);
void task_order_free(task_order *o);

/* The node that a task reads as operand `index`, or NO_WIRE. */
static inline wire task_operand(const circuit *c, task t, size_t index)
{
    if (t.kind == STEP_OUTPUT) {
        return index == 0 ? t.node : NO_WIRE;
    }
    return t.kind == OP_DELIVER || t.kind == OP_SEND ? NO_WIRE : c->nodes[t.node].in[index];
}

#endif
