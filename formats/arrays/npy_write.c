/* Writing an array as an .npy file. */
#include "formats/arrays/npy.h"

#include <stdio.h>
#include <string.h>

#include "base/secret.h"

enum {
    CHUNK_VALUES = 4096,
    PREAMBLE_BYTES = NPY_MAGIC_BYTES + 4, /* With the version and the header's length. */
    ALIGNMENT = 64,
    AXIS_BYTES = 22,
    HEADER_BYTES = 3 * ALIGNMENT + SHAPE_MAX_RANK * AXIS_BYTES
};

/* Version 1.0, which every reader knows. */
static size_t format_header(const array *a, char header[HEADER_BYTES])
{
    memcpy(header, NPY_MAGIC "\x01", NPY_MAGIC_BYTES + 2);
    size_t size = PREAMBLE_BYTES;
    size += (size_t)snprintf(header + size, HEADER_BYTES - size,
                             "{'descr': '<%s', 'fortran_order': False, 'shape': (",
                             a->is_integer ? "i8"
                             : a->reals    ? "f8"
                                           : "u8");
    for (size_t i = 0; i < a->shape.rank; i++) {
        size += (size_t)snprintf(header + size, HEADER_BYTES - size, "%zu, ", a->shape.axes[i]);
    }
    size += (size_t)snprintf(header + size, HEADER_BYTES - size, "), }");
    size_t padding = ALIGNMENT - size % ALIGNMENT;
    memset(header + size, ' ', padding);
    size += padding;
    header[size - 1] = '\n';
    uint16_t length = (uint16_t)(size - PREAMBLE_BYTES);
    memcpy(header + PREAMBLE_BYTES - sizeof length, &length, sizeof length);
    return size;
}

size_t npy_bytes(const array *a)
{
    char header[HEADER_BYTES];
    return format_header(a, header) + a->count * sizeof(uint64_t);
}

opaf_status npy_save(const array *a, output_file *file, opaf_error *error)
{
    char header[HEADER_BYTES];
    TRY(output_write(file, header, format_header(a, header), error));
    if (!a->is_integer) {
        return output_write(file, array_bytes(a), a->count * sizeof(uint64_t), error);
    }
    int64_t chunk[CHUNK_VALUES];
    opaf_status status = OPAF_OK;
    for (size_t done = 0, count = 0; status == OPAF_OK && done < a->count; done += count) {
        for (count = 0; count < CHUNK_VALUES && done + count < a->count; count++) {
            chunk[count] = array_integer(a, done + count);
        }
        status = output_write(file, chunk, count * sizeof *chunk, error);
    }
    secret_wipe(chunk, sizeof chunk);
    return status;
}
