/* What the .npy and CSV targets share. */
#ifndef OPAF_TESTS_FUZZ_ARRAYS_H
#define OPAF_TESTS_FUZZ_ARRAYS_H

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "formats/arrays/array.h"
#include "tests/fuzz/fuzz.h"

typedef opaf_status array_writer(const array *a, output_file *file, opaf_error *error);

static inline bool read_bytes(const uint8_t *data, size_t size, array_type type, array *out)
{
    input_file file = {.descriptor = memfd_create("input", 0), .name = "input", .left = size};
    REQUIRE(pwrite(file.descriptor, data, size, 0) == (ssize_t)size);
    array_note note;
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
    array_note note;
    REQUIRE(array_read(&input, type, &again, &note, NULL) == OPAF_OK);
    input_close(&input);
    REQUIRE(memcmp(&again.shape, &a->shape, sizeof(shape)) == 0);
    REQUIRE(memcmp(array_bytes(&again), array_bytes(a), a->count * sizeof(uint64_t)) == 0);
    array_free(&again);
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
        array_free(&a);
    }
}

#endif
