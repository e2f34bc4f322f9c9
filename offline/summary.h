/* Plans and stores in JSON, as the programs print them and the library returns them. Each gives an
 * object to which the caller may add fields, or NULL if memory ran out. */
#ifndef OPAF_OFFLINE_SUMMARY_H
#define OPAF_OFFLINE_SUMMARY_H

#include "circuit/builder/builder.h"
#include "formats/json.h"
#include "store/admin/inspect.h"

/* Costs are those of one run. */
json_t *plan_summary_json(const plan *p);
/* The hull of a port's declared ranges. False if it has none. */
bool port_range(const plan_port *port, double range[2]);

/* Of making one run without a dealer. */
typedef struct {
    double bytes, transfers;
    bool fits_memory, is_practical;
} joint_cost;

STATUS joint_cost_find(const plan *p, network n, joint_cost *out, opaf_error *error);
/* Adds the field "joint". */
STATUS plan_summary_add_joint(const plan *p, network n, json_t *summary, opaf_error *error);

/* Sets `*out` on success only. */
STATUS store_summary_json(store *s, json_t **out, opaf_error *error);

#endif
