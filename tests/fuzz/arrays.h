/* What the .npy and CSV targets share. */
#ifndef OPAF_TESTS_FUZZ_ARRAYS_H
#define OPAF_TESTS_FUZZ_ARRAYS_H

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "formats/arrays/columns.h"
#include "tests/fuzz/fuzz.h"

typedef opaf_status array_writer(const array *a, output_file *file, opaf_error *error);

static inline bool read_bytes(const uint8_t *data, size_t size, array_type type, array *out)
{
    input_file file = {.descriptor = memfd_create("input", 0), .name = "input", .left = size};
    REQUIRE(pwrite(file.descriptor, data, size, 0) == (ssize_t)size);
    array_note note = {0};
    opaf_error error = {0};
    opaf_status status = array_read(&file, type, out, &note, &error);
    input_close(&file);
    REQUIRE(status == error.status && status != OPAF_ERROR_INTERNAL);
    REQUIRE(status == OPAF_OK ? out->count == shape_count(&out->shape) : !array_bytes(out));
    return status == OPAF_OK;
}

/* Saves `a` through a pipe, and requires that it reads back the same. */
static inline void require_round_trip(const array *a, array_type type, array_writer *save)
{
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    char path[32];
    (void)snprintf(path, sizeof path, "/dev/fd/%d", ends[1]);
    output_file *output = NULL;
    REQUIRE(output_open(path, FILE_SECRET, &output, NULL) == OPAF_OK);
    REQUIRE(save(a, output, NULL) == OPAF_OK);
    output_close(output);
    (void)close(ends[1]);

    input_file input = {.descriptor = ends[0], .name = "pipe", .left = SIZE_MAX};
    array again;
    array_note note = {0};
    REQUIRE(array_read(&input, type, &again, &note, NULL) == OPAF_OK);
    input_close(&input);
    REQUIRE(memcmp(&again.shape, &a->shape, sizeof(shape)) == 0);
    REQUIRE(memcmp(array_bytes(&again), array_bytes(a), a->count * sizeof(uint64_t)) == 0);
    array_free(&again);
}

/* Matching the columns to their names in reverse is refused, or reverses each row. */
static inline void require_matching(array *a)
{
    const column_names *given = &a->columns;
    buffer packed = {0};
    for (size_t i = given->count; i-- > 0;) {
        buffer_append(&packed, given->name[i], strlen(given->name[i]) + 1);
    }
    column_names reversed;
    REQUIRE(column_names_create((cursor){.next = packed.data, .left = packed.size}, &reversed,
                                NULL) == OPAF_OK);
    bool is_same = memcmp(packed.data, given->packed.next, packed.size) == 0;
    double expected = a->reals[is_same ? 0 : a->shape.axes[1] - 1];
    array_note note = {0};
    opaf_error error;
    REQUIRE(columns_match(a, &reversed, &note, &error) != OPAF_OK || a->reals[0] == expected);
    column_names_free(&reversed);
    buffer_free(&packed);
}

static inline void check_array_file(const uint8_t *data, size_t size, array_writer *save)
{
    enum {
        FITS_A_PIPE = 120
    };
    for (array_type type = ARRAY_REALS; type <= ARRAY_WORDS; type++) {
        array a;
        if (read_bytes(data, size, type, &a) && a.count <= FITS_A_PIPE) {
            require_round_trip(&a, type, save);
        }
        if (a.reals && a.columns.count > 0) {
            require_matching(&a);
        }
        array_free(&a);
    }
}

#endif
