/* A benchmark's report for a terminal: wrapped prose and aligned tables. */
#include "bench/report/render.h"

#include <string.h>

enum {
    LINE_WIDTH = 100,
    MAX_COLUMNS = 24
};

size_t text_width(const char *text)
{
    size_t width = 0;
    for (; *text; text++) {
        width += ((unsigned char)*text & 0xc0) != 0x80;
    }
    return width;
}

static void write_paragraph(FILE *out, const char *text)
{
    size_t column = 0;
    while (*text) {
        size_t length = strcspn(text, " ");
        if (column > 0) {
            bool fits = column + 1 + length <= LINE_WIDTH;
            fputc(fits ? ' ' : '\n', out);
            column = fits ? column + 1 : 0;
        }
        fwrite(text, 1, length, out);
        column += length;
        text += length + strspn(text + length, " ");
    }
    fputc('\n', out);
}

typedef struct {
    size_t count;
    size_t width[MAX_COLUMNS];
    bool left[MAX_COLUMNS];
} layout;

static void widen(layout *l, const json_t *row)
{
    for (size_t i = 0; i < l->count; i++) {
        number_text room;
        size_t width = text_width(cell_format(json_array_get(row, i), &room));
        l->width[i] = width > l->width[i] ? width : l->width[i];
    }
}

static void write_row(FILE *out, const layout *l, const json_t *row)
{
    size_t owed = 0; /* Spaces wait for the next cell, so that no line ends in them. */
    for (size_t i = 0; i < l->count; i++) {
        number_text room;
        const char *text = cell_format(json_array_get(row, i), &room);
        size_t padding = l->width[i] - text_width(text);
        owed += l->left[i] ? 0 : padding;
        if (*text) {
            fprintf(out, "%*s%s", (int)owed, "", text);
            owed = 0;
        }
        owed += 2 + (l->left[i] ? padding : 0);
    }
    fputc('\n', out);
}

/* A heading such as "Online, ms" takes two lines, to keep its column narrow. */
static void split_headings(const json_t *columns, json_t *upper, json_t *lower)
{
    for (size_t i = 0; i < json_array_size(columns); i++) {
        const char *heading = json_string_value(json_array_get(columns, i));
        const char *comma = strstr(heading, ", ");
        row_text(upper, "%.*s", comma ? (int)(comma - heading) : 0, heading);
        row_text(lower, "%s", comma ? comma + 2 : heading);
    }
}

static void write_table(FILE *out, const json_t *section)
{
    const json_t *columns = member(section, "columns");
    const json_t *rows = member(section, "rows");
    layout l = {.count = json_array_size(columns)};
    l.count = l.count < MAX_COLUMNS ? l.count : MAX_COLUMNS;
    json_t *upper = json_array();
    json_t *lower = json_array();
    split_headings(columns, upper, lower);
    widen(&l, upper);
    bool has_upper = false;
    for (size_t i = 0; i < l.count; i++) {
        has_upper = has_upper || l.width[i] > 0;
        l.left[i] = column_is_text(section, i);
    }
    widen(&l, lower);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        widen(&l, json_array_get(rows, i));
    }
    if (has_upper) {
        write_row(out, &l, upper);
    }
    write_row(out, &l, lower);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        write_row(out, &l, json_array_get(rows, i));
    }
    json_decref(upper);
    json_decref(lower);
}

void render_text(FILE *out, const json_t *report)
{
    for (size_t i = 0; i < json_array_size(report); i++) {
        const json_t *section = json_array_get(report, i);
        const json_t *text = member(section, "text");
        bool has_table = json_array_size(member(section, "rows")) > 0;
        if (!has_table && json_array_size(member(section, "plots")) > 0) {
            continue;
        }
        fprintf(out, "%s== %s ==\n", i ? "\n" : "", member_text(section, "title"));
        if (has_table) {
            fputc('\n', out);
            write_table(out, section);
        }
        for (size_t j = 0; j < json_array_size(text); j++) {
            fputc('\n', out);
            write_paragraph(out, json_string_value(json_array_get(text, j)));
        }
    }
}
