/* `opaf demo`: a deal, two real online processes, and a check of what they computed. */
#ifndef OPAF_CLI_DEMO_DEMO_H
#define OPAF_CLI_DEMO_DEMO_H

#include <jansson.h>

#include "formats/arrays/array.h"
#include "formats/plan/plan.h"

/* Both work in the current folder, which is empty, and fail if the result is wrong. `*result` is
 * what --json prints. */
STATUS demo_model(const char *suite, json_t **result, opaf_error *error);
STATUS demo_function(const char *name, const char *suite, json_t **result, opaf_error *error);

/* Deals `runs` runs into deal/, and runs opaf-online for each party, with its store, a free port
 * and its own `words`, which end with NULL. `*cost` gets the fields "offline" and "online". */
STATUS demo_parties(const plan *p, uint64_t runs, const char *const *const words[2], json_t **cost,
                    opaf_error *error);

#endif
