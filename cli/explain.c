#include "cli/explain.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/command/progress_bar.h"
#include "bench/harness/control.h"
#include "bench/rehearsal.h"
#include "bench/report/render.h"
#include "cli/explain_rows.h"
#include "formats/json.h"

enum {
    MAX_TABLE_ROWS = 128,
    MAX_NAME_WIDTH = 44,
    WIDTH_COLUMNS = 4 /* From Values to Ring. */
};

static explain_row sum_of(const explain_rows *t)
{
    explain_row sum = {0};
    for (const explain_row *r = t->rows; r < t->rows + t->count; r++) {
        sum.layers += r->layers;
        sum.online_bytes += r->online_bytes;
        sum.per_batch_bytes += r->per_batch_bytes;
        sum.stored_bytes += r->stored_bytes;
        sum.seconds += r->seconds;
    }
    return sum;
}

static json_t *describe_costs(const explain_row *r, double seconds)
{
    return json_pack("{sI sI sI sI so}", "rounds", (json_int_t)r->rounds, "online_bytes",
                     (json_int_t)r->online_bytes, "per_batch_bytes", (json_int_t)r->per_batch_bytes,
                     "stored_bytes", (json_int_t)r->stored_bytes, "time_share",
                     json_finite(r->seconds / seconds));
}

static STATUS add_json(const explain_rows *t, json_t *summary, opaf_error *error)
{
    double seconds = sum_of(t).seconds;
    json_t *list = json_array();
    int failed = 0;
    for (const explain_row *r = t->rows; r->layers > 0; r++) {
        const layer *l = &r->layer;
        json_t *item =
            json_pack("{so sI si si si sb}", "name", json_text(l->name), "values",
                      (json_int_t)l->values, "integer_bits", l->integer_bits, "scale", l->scale,
                      "ring_bits", (int)l->ring_bits, "guarded", l->is_guarded);
        failed |= json_object_update_new(item, describe_costs(r, seconds));
        failed |= json_array_append_new(list, item);
    }
    failed |= json_object_set_new(summary, "layers", list);
    failed |= json_object_set_new(summary, "outside_layers",
                                  describe_costs(&t->rows[t->count - 1], seconds));
    return failed ? FAIL_MEMORY(error) : OPAF_OK;
}

/* The name comes from a file. Of a long one, the end says most. */
static void add_name(json_t *row, const explain_row *r)
{
    layer l = r->layer;
    text_make_printable(l.name);
    json_t *name = json_text(l.name);
    const char *whole = name ? json_string_value(name) : "";
    const char *shown = whole;
    while (text_width(shown) > MAX_NAME_WIDTH || ((unsigned char)*shown & 0xc0) == 0x80) {
        shown++;
    }
    char times[32] = "";
    if (r->layers > 1) {
        (void)snprintf(times, sizeof times, " x %zu", r->layers);
    }
    row_text(row, "%s%s%s", shown > whole ? "..." : "", shown, times);
    json_decref(name);
}

static void add_costs(json_t *row, const explain_row *r, double seconds)
{
    row_number(row, (double)r->rounds);
    row_number(row, (double)r->online_bytes);
    row_number(row, (double)r->per_batch_bytes);
    row_number(row, (double)r->stored_bytes);
    row_number(row, round(100 * r->seconds / seconds));
}

/* For a row that is no layer, and so has no widths. */
static json_t *start_plain_row(json_t *section, const char *name)
{
    json_t *row = section_row(section);
    row_text(row, "%s", name);
    for (size_t i = 0; i < WIDTH_COLUMNS; i++) {
        row_number(row, NAN);
    }
    row_text(row, "%s", "");
    return row;
}

static STATUS print_table(const explain_rows *t, const plan *p, opaf_error *error)
{
    json_t *report = json_array();
    json_t *section = report_section(report, "layers", "Layers",
                                     "Layer|Values|Integer, bits|Scale|Ring, bits|Guard|Rounds|"
                                     "Online, B|Weights, B|Stored, B|Time, %");
    explain_row sum = sum_of(t);
    sum.rounds = p->cost.rounds;
    for (const explain_row *r = t->rows; r->layers > 0; r++) {
        json_t *row = section_row(section);
        add_name(row, r);
        row_number(row, (double)r->layer.values);
        row_number(row, r->layer.integer_bits);
        row_number(row, r->layer.scale);
        row_number(row, r->layer.ring_bits);
        row_text(row, "%s", r->layer.is_guarded ? "yes" : "");
        add_costs(row, r, sum.seconds);
    }
    add_costs(start_plain_row(section, "(in no layer)"), &t->rows[t->count - 1], sum.seconds);
    add_costs(start_plain_row(section, "(the query)"), &sum, sum.seconds);
    section_text(section,
                 "Values, integer bits and scale are those of a layer's result, and the ring is "
                 "its widest. Layers side by side share their rounds. Bytes are both parties', "
                 "without framing; the masked weights travel once for a batch. Time is that of "
                 "computing, as measured just now.");
    if (sum.layers + 1 > t->count) {
        section_text(section, "A row marked x N stands for N layers, with # for the numbers in "
                              "their names: their costs are summed, and their widths are the "
                              "largest. --json lists each.");
    }
    (void)putchar('\n');
    render_text(stdout, report);
    json_decref(report);
    return section ? OPAF_OK : FAIL_MEMORY(error);
}

static STATUS explain_layers(const model *m, const buffer *layers, json_t *summary,
                             opaf_error *error)
{
    const circuit *c = &m->plan.circuit;
    double *seconds = calloc(c->block_count, sizeof *seconds);
    progress_bar_step("timing the layers", 0, 1);
    opaf_status status = seconds ? rehearse(m, seconds, error) : FAIL_MEMORY(error);
    progress_bar_clear();
    explain_rows t = {0};
    if (status == OPAF_OK) {
        status = explain_rows_create(c, (const void *)layers->data, layers->size / sizeof(layer),
                                     summary ? SIZE_MAX : MAX_TABLE_ROWS, seconds, &t, error);
    }
    if (status == OPAF_OK) {
        status = summary ? add_json(&t, summary, error) : print_table(&t, &m->plan, error);
    }
    free(t.rows);
    free(seconds);
    return status;
}

opaf_status explain(const graph *g, const lower_options *options, json_t *summary,
                    opaf_error *error)
{
    model m = {0};
    buffer layers = {0};
    opaf_status status = lower_by_layers(g, options, &m, &layers, error);
    if (status == OPAF_OK) {
        status = explain_layers(&m, &layers, summary, error);
    }
    buffer_free(&layers);
    model_free(&m);
    return status;
}
