#include "cli/plan_summary.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/amount.h"
#include "formats/arrays/columns.h"
#include "formats/plan/results.h"
#include "store/store.h"

static void print_port(const plan *p, const char *label, const plan_port *port)
{
    (void)printf(PLAN_SUMMARY_LABEL, label);
    if (p->kind == PLAN_MODEL) {
        /* The name comes from a file, and must not be able to steer the terminal. */
        for (const char *c = port->name; *c; c++) {
            (void)putchar((unsigned char)*c < ' ' || *c == '\x7f' ? '?' : *c);
        }
        (void)printf(": %s, ", shape_describe(&port->shape).text);
    }
    if (port->type == PORT_INTEGER) {
        (void)printf("integers");
    } else {
        (void)printf("%u bits, scale %u", port->bits, port->scale);
    }
    double range[2];
    if (port_range(port, range)) {
        (void)printf(", from %g to %g", range[0], range[1]);
    }
    (void)putchar('\n');
    if (port->columns.count > 0) {
        (void)printf(PLAN_SUMMARY_LABEL "%s: these names are public, and queries match them\n",
                     "columns", columns_describe(port->columns.name, port->columns.count).text);
    }
    if (port->classes.count > 0) {
        (void)printf(PLAN_SUMMARY_LABEL "%s: these are public\n", "classes",
                     columns_describe(port->classes.name, port->classes.count).text);
    }
}

static void print_bytes(const plan *p, const char *label, uint64_t bytes, const char *where)
{
    (void)printf(PLAN_SUMMARY_LABEL "%" PRIu64 " bytes %s", label, bytes, where);
    if (p->kind == PLAN_FUNCTION) {
        (void)printf(" (%.1f a value)", (double)bytes / (double)p->count);
    }
    (void)putchar('\n');
}

void plan_summary_print(const plan *p)
{
    for (size_t i = 0; i < p->circuit.input_count; i++) {
        print_port(p, "input", &p->inputs[i]);
    }
    for (size_t i = 0; i < plan_result_count(p); i++) {
        print_port(p, "output", &p->outputs[i]);
    }
    if (p->kind == PLAN_FUNCTION) {
        /* Rounded up, so that the printed bound holds too. */
        (void)printf(PLAN_SUMMARY_LABEL "at most %g ULP\n", "error",
                     ceil(p->max_error_ulp * 1000) / 1000);
    }
    (void)printf(PLAN_SUMMARY_LABEL "%zu\n", "rounds", p->cost.rounds);
    print_bytes(p, "online", plan_online_bytes(p), "in both directions");
    if (plan_keeps_masked_weights(p)) {
        print_bytes(p, "", plan_later_online_bytes(p), "once party 2 has the masked weights");
    }
    print_bytes(p, "stored", store_run_bytes(p, PARTY_1), "at party 1");
    print_bytes(p, "", store_run_bytes(p, PARTY_2), "at party 2");
}

opaf_status plan_summary_print_joint(const plan *p, network n, opaf_error *error)
{
    const double gigabit = 125e6;
    joint_cost c;
    TRY(joint_cost_find(p, n, &c, error));
    print_bytes(p, "joint", (uint64_t)c.bytes,
                "between the parties, to make that without a dealer");
    if (!c.fits_memory) {
        (void)printf(
            PLAN_SUMMARY_LABEL "not practical: a layer is too large, so it needs a dealer\n", "");
    } else if (!c.is_practical) {
        (void)printf(PLAN_SUMMARY_LABEL "not practical: %s for each query on a gigabit link\n", "",
                     amount_seconds(c.bytes / gigabit).text);
    }
    return OPAF_OK;
}
