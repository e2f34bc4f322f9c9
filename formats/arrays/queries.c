#include "formats/arrays/queries.h"

#include <stdio.h>
#include <string.h>

#include "base/secret.h"
#include "formats/arrays/columns.h"

static bool is_stack(const shape *given, const shape *one)
{
    if (one->rank == 0) {
        return given->rank <= 1;
    }
    return given->rank == one->rank && given->axes[0] % one->axes[0] == 0 &&
           memcmp(given->axes + 1, one->axes + 1, (one->rank - 1) * sizeof *one->axes) == 0;
}

static size_t last_axis(const shape *s)
{
    return s->rank > 0 ? s->axes[s->rank - 1] : 1;
}

static bool is_table(const char *path, const shape *given)
{
    const char *extension = strrchr(path, '.');
    return given->rank == 2 && !(extension && strcmp(extension, ".npy") == 0);
}

/* The columns of a table that spreads each query over rows. */
static size_t spread_width(const shape *one)
{
    return one->rank > 1 ? last_axis(one) : 1;
}

static bool is_fitting_table(const char *path, const shape *given, const shape *one)
{
    if (!is_table(path, given)) {
        return false;
    }
    size_t columns = given->axes[1];
    return columns == shape_count(one) ||
           (columns == spread_width(one) && shape_count(given) % shape_count(one) == 0);
}

static bool fits(const char *path, const shape *given, const shape *one)
{
    return is_stack(given, one) || is_fitting_table(path, given, one);
}

typedef struct {
    char text[96];
} advice;

/* Names the axis that is at fault. */
static advice advise(const char *path, const shape *given, const shape *one)
{
    advice a = {"Give it that shape, or for several queries a multiple of its first axis"};
    if (is_table(path, given) && given->axes[1] == spread_width(one)) {
        (void)snprintf(a.text, sizeof a.text, "Give it %zu rows for each query",
                       shape_count(one) / spread_width(one));
    } else if (is_table(path, given)) {
        (void)snprintf(a.text, sizeof a.text, "Give it %zu column%s, with a query in each row",
                       shape_count(one), shape_count(one) == 1 ? "" : "s");
    }
    return a;
}

opaf_status queries_count(const char *path, const shape *given, const char *name, const shape *one,
                          size_t *queries, opaf_error *error)
{
    if (!fits(path, given, one)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s has the shape %s, but the model's input '%s' has the shape %s. %s", path,
                    shape_describe(given).text, name, shape_describe(one).text,
                    advise(path, given, one).text);
    }
    *queries = shape_count(given) / shape_count(one);
    return OPAF_OK;
}

/* Drops the first `rows` and the first `columns` of a table. */
static void crop(array *table, size_t rows, size_t columns)
{
    size_t *axes = table->shape.axes, width = axes[1];
    axes[0] -= rows;
    axes[1] -= columns;
    for (size_t row = 0; row < axes[0]; row++) {
        memmove(table->reals + row * axes[1], table->reals + (row + rows) * width + columns,
                axes[1] * sizeof *table->reals);
    }
    size_t count = axes[0] * axes[1];
    secret_wipe(table->reals + count, (table->count - count) * sizeof *table->reals);
    table->count = count;
}

/* A row or a column that may not be data is dropped if only then the table fits the model. */
static void settle_doubts(const char *path, const shape *one, array *table, array_note *note)
{
    if (fits(path, &table->shape, one)) {
        note->may_have_row_names = false;
        return;
    }
    const size_t *axes = table->shape.axes;
    if (note->numbering_line && fits(path, &(shape){2, {axes[0] - 1, axes[1]}}, one)) {
        crop(table, 1, 0);
        array_note_add(note, "skipped line %zu, which numbers the columns", note->numbering_line);
        note->numbering_line = 0;
        note->may_have_row_names = false;
    } else if (note->may_have_row_names && fits(path, &(shape){2, {axes[0], axes[1] - 1}}, one)) {
        crop(table, 0, 1);
        array_note_add(note, "skipped column 1, which has no name, as the rows' index");
        note->numbering_line = 0;
        note->may_have_row_names = false;
    }
}

opaf_status queries_load(const char *path, queries_port port, array *out, size_t *queries,
                         opaf_error *error)
{
    array_note note = {.needs_columns = spread_width(port.one) > 1};
    TRY(array_read_path(path, ARRAY_REALS, out, &note, error));
    settle_doubts(path, port.one, out, &note);
    opaf_status status = port.columns ? columns_match(out, port.columns, &note, error) : OPAF_OK;
    array_note_show(&note, path);
    if (status != OPAF_OK) {
        error_prefix(error, "%s does not fit the model's input '%s'", path, port.name);
        return status;
    }
    return queries_count(path, &out->shape, port.name, port.one, queries, error);
}

opaf_status queries_load_samples(const char *path, queries_port port, array *out, opaf_error *error)
{
    array_note note = {.needs_columns = spread_width(port.one) > 1};
    TRY(array_read_path(path, ARRAY_REALS, out, &note, error));
    settle_doubts(path, port.one, out, &note);
    if (out->columns.count > 0 && out->columns.count != last_axis(&out->shape)) {
        column_names_free(&out->columns);
        array_note_add(&note, "found no name for each column, so the plan will have none");
    }
    array_note_show(&note, path);
    size_t queries = 0;
    return last_axis(&out->shape) == last_axis(port.one)
               ? OPAF_OK
               : queries_count(path, &out->shape, port.name, port.one, &queries, error);
}

shape queries_shape(const shape *one, size_t queries)
{
    shape all = *one;
    if (one->rank > 0) {
        all.axes[0] *= queries;
    } else if (queries != 1) {
        all = (shape){1, {queries}};
    }
    return all;
}

opaf_status queries_create_outputs(const shape *one, size_t queries, bool is_integer, array *out,
                                   opaf_error *error)
{
    shape all = queries_shape(one, queries);
    TRY(array_create(ARRAY_REALS, &all, out, error));
    out->is_integer = is_integer;
    return OPAF_OK;
}
