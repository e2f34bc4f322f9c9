#include "formats/arrays/array.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/command/command.h"
#include "base/secret.h"
#include "formats/arrays/csv.h"
#include "formats/arrays/npy.h"

opaf_status array_create(array_type type, const shape *s, array *out, opaf_error *error)
{
    *out = (array){0};
    size_t count = shape_count(s);
    if (count > ARRAY_MAX_COUNT) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "an array of %s is past the limit of %d values. Split it into several files.",
                    shape_describe(s).text, ARRAY_MAX_COUNT);
    }
    void *elements = calloc(count + 1, sizeof(uint64_t));
    if (!elements) {
        return FAIL(error, OPAF_ERROR_MEMORY, "out of memory for an array of %s",
                    shape_describe(s).text);
    }
    *out = (array){.shape = *s,
                   .count = count,
                   .reals = type == ARRAY_REALS ? elements : NULL,
                   .words = type == ARRAY_REALS ? NULL : elements};
    return OPAF_OK;
}

void array_free(array *a)
{
    secret_free(array_bytes(a), a->count * sizeof(uint64_t));
    column_names_free(&a->columns);
    *a = (array){0};
}

static opaf_status read_csv(input_file *file, const uint8_t *start, size_t size, array_type type,
                            array *out, array_note *note, opaf_error *error)
{
    buffer text = {0};
    /* With room for the zero byte that will end it, the text is never copied. */
    if (file->left <= CSV_MAX_BYTES && buffer_extend(&text, size + file->left + 1)) {
        text.size = 0;
    }
    buffer_append(&text, start, size);
    opaf_status status = input_read_rest(file, CSV_MAX_BYTES, &text, error);
    if (status == OPAF_OK) {
        status = csv_decode(&text, type, out, note, error);
        if (status != OPAF_OK) {
            error_prefix(error, "%s", file->name);
        }
    }
    buffer_free(&text);
    return status;
}

opaf_status array_read(input_file *file, array_type type, array *out, array_note *note,
                       opaf_error *error)
{
    *out = (array){0};
    *note = (array_note){.needs_columns = note->needs_columns};
    uint8_t start[NPY_MAGIC_BYTES];
    size_t size = 0;
    TRY(input_read(file, start, sizeof start, &size, error));
    if (size == sizeof start && memcmp(start, NPY_MAGIC, sizeof start) == 0) {
        return npy_read(file, type, out, error);
    }
    opaf_status status = read_csv(file, start, size, type, out, note, error);
    secret_wipe(start, sizeof start);
    return status;
}

opaf_status array_read_path(const char *path, array_type type, array *out, array_note *note,
                            opaf_error *error)
{
    *out = (array){0};
    input_file file;
    TRY(input_open(path, &file, error));
    opaf_status status = array_read(&file, type, out, note, error);
    input_close(&file);
    return status;
}

void array_note_add(array_note *note, const char *format, ...)
{
    size_t used = strlen(note->text);
    (void)snprintf(note->text + used, sizeof note->text - used, "%s", used ? "; " : "");
    used = strlen(note->text);
    va_list values;
    va_start(values, format);
    (void)vsnprintf(note->text + used, sizeof note->text - used, format, values);
    va_end(values);
}

void array_note_show(array_note *note, const char *path)
{
    if (note->numbering_line) {
        array_note_add(note, "read line %zu as data; remove it if it only numbers the columns",
                       note->numbering_line);
    }
    if (note->may_have_row_names) {
        array_note_add(note, "read column 1 as data; remove it if it only names the rows");
    }
    if (note->text[0]) {
        command_note("%s: %s", strcmp(path, "-") == 0 ? "standard input" : path, note->text);
    }
}

opaf_status array_load(const char *path, array_type type, array *out, opaf_error *error)
{
    array_note note = {0};
    TRY(array_read_path(path, type, out, &note, error));
    array_note_show(&note, path);
    return OPAF_OK;
}

static bool is_named_csv(const output_file *file)
{
    const char *extension = strrchr(output_path(file), '.');
    return extension && strcasecmp(extension, ".csv") == 0;
}

opaf_status array_reserve(const array *a, output_file *file, opaf_error *error)
{
    return output_reserve(file, is_named_csv(file) ? csv_most_bytes(a) : npy_bytes(a), error);
}

opaf_status array_save(const array *a, output_file *file, opaf_error *error)
{
    return is_named_csv(file) ? csv_save(a, file, error) : npy_save(a, file, error);
}
