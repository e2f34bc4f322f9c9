#include "formats/arrays/array.h"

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
    *note = (array_note){0};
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

opaf_status array_load(const char *path, array_type type, array *out, opaf_error *error)
{
    *out = (array){0};
    input_file file;
    TRY(input_open(path, &file, error));
    array_note note;
    opaf_status status = array_read(&file, type, out, &note, error);
    if (status == OPAF_OK && note.text[0]) {
        command_note("%s: %s", file.name, note.text);
    }
    input_close(&file);
    return status;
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
