/* Reading the elements of an .npy file, of any numeric type, byte order and order of axes. */
#include "formats/arrays/npy.h"

#include <string.h>

#include "base/ring.h"
#include "base/secret.h"

enum {
    CHUNK_BYTES = 1 << 16,
    MAX_ELEMENT_BYTES = 16
};

static opaf_status read_exactly(input_file *file, void *bytes, size_t size, opaf_error *error)
{
    size_t got = 0;
    TRY(input_read(file, bytes, size, &got, error));
    if (got < size) {
        return FAIL(error, OPAF_ERROR_DATA, "the file is cut short. Save or copy it again.");
    }
    return OPAF_OK;
}

static opaf_status read_header(input_file *file, npy_header *out, opaf_error *error)
{
    uint8_t version[2];
    TRY(read_exactly(file, version, sizeof version, error));
    if (version[0] < 1 || version[0] > 3 || version[1] != 0) {
        return FAIL(error, OPAF_ERROR_DATA, "this is .npy version %d.%d; OPAF reads 1.0 to 3.0",
                    version[0], version[1]);
    }
    uint32_t size = 0;
    TRY(read_exactly(file, &size, version[0] == 1 ? 2 : 4, error));
    if (size > NPY_MAX_HEADER_BYTES) {
        return FAIL(error, OPAF_ERROR_LIMIT, "the .npy header is past the limit of %d bytes",
                    NPY_MAX_HEADER_BYTES);
    }
    uint8_t text[NPY_MAX_HEADER_BYTES];
    TRY(read_exactly(file, text, size, error));
    return npy_parse_header(text, size, out, error);
}

/* Moves the fields into a double's places, and lets a multiplication correct the exponent's bias.
 * That also gets subnormal numbers right. */
static double from_half(uint64_t half)
{
    uint64_t is_special = ((half & 0x7c00) + 0x400) >> 15;
    uint64_t bits = (half >> 15) << 63 | (half & 0x7fff) << 42 | (is_special * 0x7ff) << 52;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value * 0x1p1008;
}

typedef union {
    uint8_t bytes[MAX_ELEMENT_BYTES];
    uint64_t word;
    float single;
    double real;
    long double extended; /* Like NumPy, we take it to be this machine's. */
} element;

static element load_element(const npy_header *h, const uint8_t *bytes)
{
    element e = {.bytes = {0}};
    for (size_t i = 0; i < h->size; i++) {
        e.bytes[i] = bytes[h->is_big_endian ? h->size - 1 - i : i];
    }
    if (h->kind == 'i') {
        uint64_t sign = ring_mask(8 * (unsigned)h->size) / 2 + 1;
        e.word = (e.word ^ sign) - sign;
    }
    return e;
}

static double from_float(const element *e, size_t size)
{
    switch (size) {
    case 2:
        return from_half(e->word);
    case 4:
        return e->single;
    case 8:
        return e->real;
    default:
        return (double)e->extended;
    }
}

/* Each half converts exactly, so the sum shows whether the whole did. */
static double from_integer(uint64_t word, bool is_signed, bool *is_exact)
{
    double high = (double)(is_signed ? ring_signed(word >> 32, 32) : (int64_t)(word >> 32));
    double low = (double)(int64_t)(word & UINT32_MAX);
    double sum = high * 0x1p32 + low;
    *is_exact &= sum - high * 0x1p32 == low;
    return sum;
}

static void convert(const npy_header *h, const uint8_t *bytes, size_t count, array *out,
                    size_t first, bool *is_exact)
{
    if (h->size == sizeof(uint64_t) && !h->is_big_endian && (out->words || h->kind == 'f')) {
        memcpy(array_bytes(out) + first * h->size, bytes, count * h->size);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        element e = load_element(h, bytes + i * h->size);
        if (out->words) {
            out->words[first + i] = e.word;
        } else if (h->kind == 'f') {
            out->reals[first + i] = from_float(&e, h->size);
        } else {
            out->reals[first + i] = from_integer(e.word, h->kind == 'i', is_exact);
        }
    }
}

/* `out->count` follows the elements that have arrived. If a pipe breaks its header's promise, only
 * those are wiped, and the rest of the memory is never touched. */
static opaf_status read_elements(input_file *file, const npy_header *h, array *out,
                                 uint8_t chunk[CHUNK_BYTES], opaf_error *error)
{
    size_t total = out->count;
    bool is_exact = true;
    for (out->count = 0; out->count < total;) {
        size_t step = CHUNK_BYTES / MAX_ELEMENT_BYTES;
        step = step < total - out->count ? step : total - out->count;
        TRY(read_exactly(file, chunk, step * h->size, error));
        convert(h, chunk, step, out, out->count, &is_exact);
        out->count += step;
    }
    size_t extra = 0;
    TRY(input_read(file, chunk, 1, &extra, error));
    if (extra > 0) {
        return FAIL(error, OPAF_ERROR_DATA, "more data follows the array. Save one array a file.");
    }
    if (!is_exact) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "it holds integers past 2^53, which float64 would round. "
                    "Plain values are expected here, not shares.");
    }
    return OPAF_OK;
}

/* In Fortran order the first index varies fastest. */
static opaf_status reorder_from_fortran(array *a, array_type type, opaf_error *error)
{
    array ordered;
    TRY(array_create(type, &a->shape, &ordered, error));
    const shape *s = &a->shape;
    size_t strides[SHAPE_MAX_RANK] = {0};
    size_t stride = 1;
    for (size_t axis = s->rank; axis-- > 0; stride *= s->axes[axis]) {
        strides[axis] = stride;
    }
    size_t index[SHAPE_MAX_RANK] = {0};
    for (size_t from = 0, to = 0; from < a->count; from++) {
        memcpy(array_bytes(&ordered) + 8 * to, array_bytes(a) + 8 * from, 8);
        for (size_t axis = 0; axis < s->rank; axis++) {
            to += strides[axis];
            if (++index[axis] < s->axes[axis]) {
                break;
            }
            to -= strides[axis] * s->axes[axis];
            index[axis] = 0;
        }
    }
    array_free(a);
    *a = ordered;
    return OPAF_OK;
}

static opaf_status read_array(input_file *file, array_type type, array *out, opaf_error *error)
{
    npy_header h;
    TRY(read_header(file, &h, error));
    if (type == ARRAY_WORDS && h.kind != 'i' && h.kind != 'u') {
        return FAIL(error, OPAF_ERROR_DATA,
                    "it holds %s, but shares are uint64. Make shares with: opaf share",
                    h.kind == 'f' ? "floats" : "booleans");
    }
    if (file->left != SIZE_MAX && shape_count(&h.shape) > file->left / h.size) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "the file is cut short: its header declares %s values of %zu bytes, and only "
                    "%zu bytes follow. Save or copy it again.",
                    shape_describe(&h.shape).text, h.size, file->left);
    }
    TRY(array_create(type, &h.shape, out, error));
    uint8_t chunk[CHUNK_BYTES];
    opaf_status status = read_elements(file, &h, out, chunk, error);
    secret_wipe(chunk, sizeof chunk);
    TRY(status);
    return h.is_fortran ? reorder_from_fortran(out, type, error) : OPAF_OK;
}

opaf_status npy_read(input_file *file, array_type type, array *out, opaf_error *error)
{
    *out = (array){0};
    opaf_status status = read_array(file, type, out, error);
    if (status != OPAF_OK) {
        array_free(out);
        error_prefix(error, "%s", file->name);
    }
    return status;
}
