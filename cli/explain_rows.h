/* The rows of `opaf compile --explain`: layers, alone or in groups, with their part of the cost. */
#ifndef OPAF_CLI_EXPLAIN_ROWS_H
#define OPAF_CLI_EXPLAIN_ROWS_H

#include "compiler/lower/lower.h"

/* Bytes are both parties', for one query, without framing. */
typedef struct {
    layer layer;   /* Of a group: the largest of each width, and a name with # for its numbers. */
    size_t layers; /* How many it stands for. */
    size_t rounds; /* In which it sends something. Layers side by side share theirs. */
    uint64_t online_bytes;
    uint64_t per_batch_bytes;
    uint64_t stored_bytes;
    double seconds;
} explain_row;

typedef struct {
    explain_row *rows; /* From malloc. The last has no layers: it is for all that is in none. */
    size_t count;
} explain_rows;

/* Makes at most `most` rows for the layers, and the last one. If the layers are more, those with
 * equally many values whose names differ only in numbers share a row; if that is not enough, the
 * rest share one. `seconds` has each block's own time. Free `out->rows` after a failure too. */
STATUS explain_rows_create(const circuit *c, const layer *layers, size_t count, size_t most,
                           const double *seconds, explain_rows *out, opaf_error *error);

#endif
