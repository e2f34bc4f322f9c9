/* Writing the circuit, the weights and the plan of a graph whose formats are chosen. */
#ifndef OPAF_COMPILER_LOWER_WRITE_H
#define OPAF_COMPILER_LOWER_WRITE_H

#include "compiler/ranges/ranges.h"
#include "formats/plan/model.h"

/* Adds the demands to `formats`. `layers` is as in lower_by_layers, or NULL. Free `out` after a
 * failure too. */
STATUS write_model(const graph *g, const lower_settings *settings, const input_range *ranges,
                   node_format *formats, model *out, buffer *layers, opaf_error *error);

#endif
