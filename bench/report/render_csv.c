/* A benchmark's results as CSV, with a column for each of their main fields. */
#include "bench/report/render.h"

#include <string.h>

/* Paths into a row of results. They are also the headings. */
static const char *const COLUMNS[] = {"function",
                                      "suite",
                                      "network",
                                      "count",
                                      "threads",
                                      "in_bits",
                                      "in_scale",
                                      "out_bits",
                                      "out_scale",
                                      "precision",
                                      "max_error_ulp",
                                      "error_bound_ulp",
                                      "relative_error",
                                      "offline.seconds",
                                      "offline.bytes",
                                      "online.seconds",
                                      "online.rounds",
                                      "online.bytes",
                                      "online.times_libm",
                                      "online.warm.samples",
                                      "online.warm.p99",
                                      "online.warm.spread",
                                      "online.first_seconds",
                                      "online.cold.median",
                                      "online.preloaded.median",
                                      "online.parts.store",
                                      "online.parts.computing",
                                      "online.parts.waiting",
                                      "floors.libm_seconds",
                                      "floors.socket.median",
                                      "online.later.median",
                                      "online.later.bytes",
                                      "offline.store_bytes.0",
                                      "offline.store_bytes.1",
                                      "online.memory_bytes.0",
                                      "online.memory_bytes.1",
                                      "latency.seconds",
                                      "latency.delays",
                                      "latency.first_delays",
                                      "joint.bytes",
                                      "joint.times_libm"};

static void write_text(FILE *out, const char *text)
{
    fputc('"', out);
    /* A spreadsheet may also split the cell at a semicolon or a comma, whatever the quotes say. */
    for (bool starts_cell = true; *text; text++) {
        if (starts_cell && strchr("=+-@\t\r", *text)) {
            fputc('\'', out);
        }
        if (*text == '"') {
            fputc('"', out);
        }
        fputc(*text, out);
        starts_cell = strchr(";,", *text) || (starts_cell && strchr(" \"", *text));
    }
    fputc('"', out);
}

void render_csv(FILE *out, const json_t *results)
{
    for (size_t i = 0; i < LENGTH(COLUMNS); i++) {
        fprintf(out, "%s%s", i ? "," : "", COLUMNS[i]);
    }
    fputc('\n', out);
    for (size_t row = 0; row < json_array_size(results); row++) {
        for (size_t i = 0; i < LENGTH(COLUMNS); i++) {
            const json_t *cell = member(json_array_get(results, row), COLUMNS[i]);
            fputs(i ? "," : "", out);
            if (json_is_string(cell)) {
                write_text(out, json_string_value(cell));
            } else if (json_is_number(cell)) {
                fprintf(out, "%.*g", json_is_integer(cell) ? 17 : 6, json_number_value(cell));
            }
        }
        fputc('\n', out);
    }
}
