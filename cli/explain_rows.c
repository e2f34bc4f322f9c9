#include "cli/explain_rows.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "circuit/timeline.h"

static const char DIGITS[] = "0123456789";

/* "/cell/Add_12" becomes "/cell/Add_#". */
static layer without_numbers(layer l)
{
    char *to = l.name;
    for (const char *from = l.name; *from;) {
        size_t digits = strspn(from, DIGITS);
        *to++ = (char)(digits > 0 ? '#' : *from);
        from += digits > 0 ? digits : 1;
    }
    *to = '\0';
    return l;
}

static size_t find_group(const explain_rows *t, const layer *l)
{
    layer pattern = without_numbers(*l);
    size_t row = 0;
    while (row < t->count &&
           (t->rows[row].layer.values != l->values ||
            strcmp(without_numbers(t->rows[row].layer).name, pattern.name) != 0)) {
        row++;
    }
    return row;
}

static void join(explain_row *row, const layer *l)
{
    layer *all = &row->layer;
    if (row->layers++ == 0) {
        *all = *l;
        return;
    }
    if (strcmp(all->name, l->name) != 0) {
        *all = without_numbers(*all);
    }
    all->values = l->values > all->values ? l->values : all->values;
    all->scale = l->scale > all->scale ? l->scale : all->scale;
    all->integer_bits = l->integer_bits > all->integer_bits ? l->integer_bits : all->integer_bits;
    all->ring_bits = l->ring_bits > all->ring_bits ? l->ring_bits : all->ring_bits;
    all->is_guarded = all->is_guarded || l->is_guarded;
}

/* Fills the rows with their layers, and tells each block's row. */
static void group(const circuit *c, const layer *layers, size_t count, size_t most, explain_rows *t,
                  size_t *row_of)
{
    for (size_t block = 0; block < c->block_count; block++) {
        row_of[block] = SIZE_MAX;
    }
    bool overflows = false;
    for (size_t i = 0; i < count; i++) {
        size_t row = count > most ? find_group(t, &layers[i]) : i;
        overflows = overflows || row == most;
        row -= row == most;
        t->count += row == t->count;
        join(&t->rows[row], &layers[i]);
        row_of[layers[i].block] = row;
    }
    if (overflows) {
        (void)snprintf(t->rows[most - 1].layer.name, sizeof layers->name, "(all other layers)");
    }
    row_of[0] = t->count++;
    for (size_t block = 1; block < c->block_count; block++) {
        if (row_of[block] == SIZE_MAX) {
            row_of[block] = row_of[c->blocks[block].parent];
        }
    }
}

static int compare_words(const void *a, const void *b)
{
    uint64_t x = *(const uint64_t *)a, y = *(const uint64_t *)b;
    return (x > y) - (x < y);
}

static STATUS tally_nodes(const circuit *c, const timeline *when, const size_t *row_of,
                          explain_row *rows, opaf_error *error)
{
    uint64_t *sendings = calloc(c->node_count, sizeof *sendings); /* A row, then a round. */
    if (!sendings) {
        return FAIL_MEMORY(error);
    }
    size_t count = 0;
    for (size_t i = 1; i < c->node_count; i++) {
        const node *n = &c->nodes[i];
        unsigned needed = when->nodes[i].needed;
        unsigned receivers = (needed & PARTY_1 ? 1U : 0U) + (needed & PARTY_2 ? 1U : 0U);
        uint64_t bytes = node_packed_bytes(n) * receivers;
        explain_row *row = &rows[row_of[n->block]];
        if (n->op == OP_DELIVER) {
            row->stored_bytes += bytes;
        } else if (node_is_message(n) && n->is_per_batch) {
            row->per_batch_bytes += bytes;
        } else if (node_is_message(n) && bytes > 0) {
            row->online_bytes += bytes;
            sendings[count++] = (uint64_t)row_of[n->block] << 32 | when->nodes[i].ready;
        }
    }
    qsort(sendings, count, sizeof *sendings, compare_words);
    for (size_t i = 0; i < count; i++) {
        rows[sendings[i] >> 32].rounds += i == 0 || sendings[i] != sendings[i - 1];
    }
    free(sendings);
    return OPAF_OK;
}

opaf_status explain_rows_create(const circuit *c, const layer *layers, size_t count, size_t most,
                                const double *seconds, explain_rows *out, opaf_error *error)
{
    *out = (explain_rows){.rows = calloc((count < most ? count : most) + 1, sizeof *out->rows)};
    size_t *row_of = calloc(c->block_count, sizeof *row_of);
    timeline when = {0};
    opaf_status status =
        out->rows && row_of ? timeline_create(c, &when, error) : FAIL_MEMORY(error);
    if (status == OPAF_OK) {
        group(c, layers, count, most, out, row_of);
        for (size_t block = 0; block < c->block_count; block++) {
            out->rows[row_of[block]].seconds += seconds[block];
        }
        status = tally_nodes(c, &when, row_of, out->rows, error);
    }
    timeline_free(&when);
    free(row_of);
    return status;
}
