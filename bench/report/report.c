#include "bench/report/report.h"

#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "formats/json.h"

json_t *report_section(json_t *report, const char *id, const char *title, const char *columns)
{
    json_t *section = json_pack("{ss ss s[] s[] s[] s[]}", "id", id, "title", title, "text",
                                "columns", "rows", "plots");
    while (columns && *columns) {
        size_t length = strcspn(columns, "|");
        json_array_append_new(member(section, "columns"), json_stringn(columns, length));
        columns += length + (columns[length] == '|');
    }
    return json_array_append_new(report, section) == 0 ? section : NULL;
}

void section_text(json_t *section, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    json_array_append_new(member(section, "text"), json_vsprintf(format, values));
    va_end(values);
}

json_t *section_row(json_t *section)
{
    json_t *row = json_array();
    return json_array_append_new(member(section, "rows"), row) == 0 ? row : NULL;
}

void row_text(json_t *row, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    json_array_append_new(row, json_vsprintf(format, values));
    va_end(values);
}

void row_number(json_t *row, double value)
{
    bool is_whole = value == floor(value) && fabs(value) < 1e15;
    json_array_append_new(row, is_whole ? json_integer(llround(value)) : json_finite(value));
}

json_t *section_plot(json_t *section, const char *id, const char *title, plot_axis x, plot_axis y,
                     bool joined)
{
    json_t *plot = json_pack("{ss ss s{ss sb} s{ss sb} sb s[]}", "id", id, "title", title, "x",
                             "label", x.label, "log", x.log, "y", "label", y.label, "log", y.log,
                             "joined", joined, "series");
    return json_array_append_new(member(section, "plots"), plot) == 0 ? plot : NULL;
}

static json_t *find_series(json_t *plot, const char *name, size_t colour, size_t shape)
{
    json_t *all = member(plot, "series");
    for (size_t i = 0; i < json_array_size(all); i++) {
        if (strcmp(member_text(json_array_get(all, i), "name"), name) == 0) {
            return json_array_get(all, i);
        }
    }
    json_t *series = json_pack("{ss sI sI s[]}", "name", name, "colour", (json_int_t)colour,
                               "shape", (json_int_t)shape, "points");
    return json_array_append_new(all, series) == 0 ? series : NULL;
}

void plot_point(json_t *plot, const char *name, size_t colour, size_t shape, double x, double y)
{
    if (!isfinite(x) || !isfinite(y) || (x <= 0 && json_is_true(member(plot, "x.log"))) ||
        (y <= 0 && json_is_true(member(plot, "y.log")))) {
        return;
    }
    json_t *points = member(find_series(plot, name, colour, shape), "points");
    size_t at = json_array_size(points);
    while (at > 0 && json_number_value(json_array_get(json_array_get(points, at - 1), 0)) > x) {
        at--;
    }
    json_array_insert_new(points, at, json_pack("[ff]", x, y));
}

json_t *member(const json_t *object, const char *path)
{
    for (;;) {
        size_t length = strcspn(path, ".");
        json_t *found = json_is_array(object) && isdigit((unsigned char)*path)
                            ? json_array_get(object, strtoul(path, NULL, 10))
                            : json_object_getn(object, path, length);
        if (!path[length]) {
            return found;
        }
        object = found;
        path += length + 1;
    }
}

double member_number(const json_t *object, const char *path)
{
    const json_t *found = member(object, path);
    return json_is_number(found) ? json_number_value(found) : NAN;
}

const char *member_text(const json_t *object, const char *path)
{
    const char *text = json_string_value(member(object, path));
    return text ? text : "";
}

static number_text group_thousands(double value)
{
    char digits[24];
    size_t count = (size_t)snprintf(digits, sizeof digits, "%.0f", fabs(value));
    number_text out = {"-"};
    size_t at = value < 0;
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && (count - i) % 3 == 0) {
            out.text[at++] = ',';
        }
        out.text[at++] = digits[i];
    }
    return out;
}

number_text number_format(double value)
{
    number_text out;
    double size = fabs(value);
    if (size == 0 || (size >= 99.95 && size < 1e15)) {
        return group_thousands(value);
    }
    if (size >= 1e-4 && size < 99.95) {
        /* The factor moves 9.996 up a decade, since it prints as 10.0. */
        (void)snprintf(out.text, sizeof out.text, "%.*f", 2 - (int)floor(log10(size * 1.0005)),
                       value);
    } else {
        (void)snprintf(out.text, sizeof out.text, "%.2e", value);
    }
    return out;
}

const char *cell_format(const json_t *cell, number_text *room)
{
    if (json_is_string(cell)) {
        return json_string_value(cell);
    }
    if (!json_is_number(cell)) {
        return "-";
    }
    double value = json_number_value(cell);
    *room = json_is_integer(cell) ? group_thousands(value) : number_format(value);
    /* A figure of exactly two decimals, as the paper's are, keeps them. */
    if (json_is_real(cell) && value >= 10 && value < 1e6 && round(value * 100) / 100 == value) {
        (void)snprintf(room->text, sizeof room->text, "%.2f", value);
    }
    return room->text;
}

bool column_is_text(const json_t *section, size_t column)
{
    const json_t *rows = member(section, "rows");
    for (size_t i = 0; i < json_array_size(rows); i++) {
        if (json_is_string(json_array_get(json_array_get(rows, i), column))) {
            return true;
        }
    }
    return false;
}
