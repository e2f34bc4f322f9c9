#include "formats/arrays/columns.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/secret.h"

enum {
    SHOWN_NAMES = 3,
    SHOWN_NAME_BYTES = 60
};

/* Of C0, DEL or, in UTF-8, C1; else 0. */
static size_t control_length(const uint8_t *text)
{
    if (text[0] == 0xc2 && text[1] >= 0x80 && text[1] < 0xa0) {
        return 2;
    }
    return text[0] < ' ' || text[0] == 0x7f;
}

static char *append_name(char *out, const char *name)
{
    size_t size = strnlen(name, SHOWN_NAME_BYTES);
    while (size > 0 && (name[size] & 0xc0) == 0x80) {
        size--;
    }
    *out++ = '\'';
    for (size_t i = 0; i < size;) {
        size_t control = control_length((const uint8_t *)name + i);
        *out++ = (char)(control ? '?' : name[i]);
        i += control ? control : 1;
    }
    return stpcpy(out, name[size] ? "...'" : "'");
}

columns_text columns_describe(const char *const *names, size_t count)
{
    columns_text out = {""};
    char *end = out.text;
    for (size_t i = 0; i < count && i < SHOWN_NAMES; i++) {
        end = append_name(stpcpy(end, i == 0 ? "" : i + 1 == count ? " and " : ", "), names[i]);
    }
    if (count > SHOWN_NAMES) {
        (void)snprintf(end, sizeof out.text - (size_t)(end - out.text), " and %zu more",
                       count - SHOWN_NAMES);
    }
    return out;
}

/* A name and its column. */
typedef struct {
    const char *name;
    size_t column;
} entry;

typedef int entry_order(const void *a, const void *b);

static int compare_exactly(const void *a, const void *b)
{
    return strcmp(((const entry *)a)->name, ((const entry *)b)->name);
}

static int compare_in_any_case(const void *a, const void *b)
{
    return strcasecmp(((const entry *)a)->name, ((const entry *)b)->name);
}

typedef struct {
    entry *entries;
    size_t count;
    entry_order *order;
} sorted_names;

static void sort_names(const column_names *names, entry_order *order, sorted_names *out)
{
    for (size_t i = 0; i < names->count; i++) {
        out->entries[i] = (entry){names->name[i], i};
    }
    out->count = names->count;
    out->order = order;
    qsort(out->entries, out->count, sizeof *out->entries, order);
}

/* NULL if all differ. */
static const entry *find_repeated(const sorted_names *names)
{
    for (size_t i = 1; i < names->count; i++) {
        if (names->order(&names->entries[i - 1], &names->entries[i]) == 0) {
            return &names->entries[i];
        }
    }
    return NULL;
}

typedef struct {
    size_t count;
    const char *first[SHOWN_NAMES];
} absence;

/* Those of `names` that are not among the `others`. */
static absence find_absent(const column_names *names, const sorted_names *others)
{
    absence absent = {0};
    for (size_t i = 0; i < names->count; i++) {
        entry key = {.name = names->name[i]};
        if (!bsearch(&key, others->entries, others->count, sizeof key, others->order)) {
            if (absent.count < SHOWN_NAMES) {
                absent.first[absent.count] = key.name;
            }
            absent.count++;
        }
    }
    return absent;
}

static STATUS refuse_absent(const absence *missing, const absence *unknown, opaf_error *error)
{
    bool has_both = missing->count > 0 && unknown->count > 0;
    return FAIL(error, OPAF_ERROR_DATA,
                "its header %s%s%s%s%s. Columns are matched by the names that the model's samples "
                "had, and by position only if there is no header",
                missing->count > 0 ? "lacks " : "",
                columns_describe(missing->first, missing->count).text, has_both ? ", and " : "",
                unknown->count > 0 ? "has the unknown " : "",
                columns_describe(unknown->first, unknown->count).text);
}

static STATUS check_distinct(const sorted_names *names, const char *holder, opaf_error *error)
{
    const entry *repeated = find_repeated(names);
    if (repeated) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s has the name %s more than once, so the columns cannot be told apart. "
                    "Give them the names and the order of the model's samples",
                    holder, columns_describe(&repeated->name, 1).text);
    }
    return OPAF_OK;
}

static STATUS reorder(array *table, const entry *from, const entry *to, opaf_error *error)
{
    size_t width = table->shape.axes[1];
    double *old = calloc(width + 1, sizeof *old);
    if (!old) {
        return FAIL_MEMORY(error);
    }
    for (double *row = table->reals; row < table->reals + table->count; row += width) {
        memcpy(old, row, width * sizeof *old);
        for (size_t i = 0; i < width; i++) {
            row[to[i].column] = old[from[i].column];
        }
    }
    secret_free(old, width * sizeof *old);
    return OPAF_OK;
}

/* Whether `name` stands in `line` as a cell would, under any separator. */
static bool has_cell(const char *line, const char *name)
{
    static const char edges[] = ",;|\t \"";
    size_t size = strlen(name);
    for (const char *at = line; *at; at++) {
        if ((at == line || strchr(edges, at[-1])) && strncasecmp(at, name, size) == 0 &&
            strchr(edges, at[size])) {
            return true;
        }
    }
    return false;
}

/* A header with another separator than its rows looks like a title. */
static STATUS check_title(const column_names *title, const column_names *wanted, opaf_error *error)
{
    for (size_t i = 0; i < wanted->count && i < SHOWN_NAMES; i++) {
        if (!has_cell(title->name[0], wanted->name[i])) {
            return OPAF_OK;
        }
    }
    return FAIL(
        error, OPAF_ERROR_DATA,
        "its header has %s in one cell. Separate the names as the values are separated, or "
        "remove the line if it is a title",
        columns_describe(wanted->name, wanted->count < SHOWN_NAMES ? wanted->count : SHOWN_NAMES)
            .text);
}

/* `from` and `to` have room for the table's names and for those that are wanted. */
static STATUS match(array *table, sorted_names *from, const column_names *wanted, sorted_names *to,
                    array_note *note, opaf_error *error)
{
    const column_names *given = &table->columns;
    sort_names(wanted, compare_in_any_case, to);
    if (find_repeated(to)) {
        sort_names(wanted, compare_exactly, to);
    }
    sort_names(given, to->order, from);

    size_t width = table->shape.axes[1];
    absence missing = find_absent(wanted, from), unknown = find_absent(given, to);
    if (given->count != width && unknown.count == given->count) {
        TRY(check_title(given, wanted, error));
        array_note_add(note, "found only a title, so the columns are read by position");
        return OPAF_OK;
    }
    if (missing.count + unknown.count > 0) {
        return refuse_absent(&missing, &unknown, error);
    }
    if (given->count != width) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "its header has %zu names, and its rows have %zu values", given->count, width);
    }
    TRY(check_distinct(from, "its header", error));
    TRY(check_distinct(to, "the plan", error));
    array_note_add(note, "put the columns in the plan's order, in which positions then count");
    return reorder(table, from->entries, to->entries, error);
}

opaf_status columns_match(array *table, const column_names *wanted, array_note *note,
                          opaf_error *error)
{
    const column_names *given = &table->columns;
    if (given->count == 0) {
        return OPAF_OK;
    }
    if (wanted->count == 0) {
        array_note_add(note, "the plan names no columns, so they are read by position");
        return OPAF_OK;
    }
    if (given->count == table->shape.axes[1] && given->packed.left == wanted->packed.left &&
        memcmp(given->packed.next, wanted->packed.next, wanted->packed.left) == 0) {
        return OPAF_OK;
    }
    sorted_names from = {.entries = calloc(given->count, sizeof(entry))};
    sorted_names to = {.entries = calloc(wanted->count, sizeof(entry))};
    opaf_status status = from.entries && to.entries ? match(table, &from, wanted, &to, note, error)
                                                    : FAIL_MEMORY(error);
    free(from.entries);
    free(to.entries);
    return status;
}
