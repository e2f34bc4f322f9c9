/* `opaf compile --explain`: what each layer of a model became, and what it costs. */
#ifndef OPAF_CLI_EXPLAIN_H
#define OPAF_CLI_EXPLAIN_H

#include <jansson.h>

#include "compiler/lower/lower.h"

/* Lowers the graph once more, so `options` must hold the precision that was chosen. Adds "layers"
 * to the JSON object `summary`, or prints a table if that is NULL. */
STATUS explain(const graph *g, const lower_options *options, json_t *summary, opaf_error *error);

#endif
