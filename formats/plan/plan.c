#include "formats/plan/plan.h"

#include <stdlib.h>

enum {
    TLS_RECORD_BYTES = 16384,
    TLS_RECORD_OVERHEAD = 22,
    /* A shorter per-batch message costs less to send again than to look after. */
    KEPT_MIN_BYTES = 16 << 10
};

static void free_ports(plan_port *ports, size_t count)
{
    for (size_t i = 0; ports && i < count; i++) {
        free(ports[i].range);
        column_names_free(&ports[i].columns);
        column_names_free(&ports[i].classes);
    }
    free(ports);
}

void plan_free(plan *p)
{
    free_ports(p->inputs, p->circuit.input_count);
    free_ports(p->outputs, p->circuit.output_count);
    circuit_free(&p->circuit);
    buffer_free(&p->encoded);
    circuit_cost_free(&p->cost);
    *p = (plan){0};
}

static uint64_t count_online_bytes(const plan *p, bool has_per_batch)
{
    uint64_t total = 0;
    for (size_t round = 0; round < p->cost.rounds; round++) {
        for (size_t party = 0; party < 2; party++) {
            uint64_t size = p->tiles * p->cost.message_bytes[round][party] +
                            (round == 0 && has_per_batch ? p->cost.per_batch_bytes[party] : 0);
            total += size + TLS_RECORD_OVERHEAD * divide_up(size, TLS_RECORD_BYTES);
        }
    }
    return total;
}

uint64_t plan_online_bytes(const plan *p)
{
    return count_online_bytes(p, true);
}

bool plan_keeps_masked_weights(const plan *p)
{
    return p->kind == PLAN_MODEL && !p->circuit.is_legacy && p->cost.per_batch_bytes[1] == 0 &&
           p->cost.per_batch_bytes[0] >= KEPT_MIN_BYTES;
}

uint64_t plan_later_online_bytes(const plan *p)
{
    return count_online_bytes(p, !plan_keeps_masked_weights(p));
}
