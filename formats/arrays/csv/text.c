/* From a CSV file's bytes to its text: encodings and byte-order marks. */
#include "formats/arrays/csv/text.h"

#include <endian.h>
#include <string.h>

static bool starts_with(const buffer *b, const char *prefix, size_t size)
{
    return b->size >= size && memcmp(b->data, prefix, size) == 0;
}

typedef struct {
    size_t unit_bytes; /* 2 for UTF-16, 4 for UTF-32, and else 1. */
    bool is_big_endian;
} encoding;

/* Without a byte-order mark, UTF-16 shows in the zero half of its ASCII characters. */
static encoding find_encoding(const buffer *b)
{
    if (starts_with(b, "\xff\xfe\0\0", 4) || starts_with(b, "\0\0\xfe\xff", 4)) {
        return (encoding){4, b->data[0] == 0};
    }
    if (starts_with(b, "\xff\xfe", 2) || starts_with(b, "\xfe\xff", 2)) {
        return (encoding){2, b->data[0] == 0xfe};
    }
    size_t zeros[2] = {0};
    size_t sample = b->size < 4096 ? b->size : 4096;
    for (size_t i = 0; i < sample; i++) {
        zeros[i % 2] += b->data[i] == 0;
    }
    bool is_wide = zeros[0] > sample / 4 || zeros[1] > sample / 4;
    return (encoding){is_wide ? 2 : 1, zeros[1] <= zeros[0]};
}

static opaf_status refuse_binary(const buffer *b, opaf_error *error)
{
    if (starts_with(b, "PK\x03\x04", 4)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "this is a zip archive, such as .npz, .xlsx or .pt. "
                    "Save one array with numpy.save, or one sheet as CSV.");
    }
    return FAIL(error, OPAF_ERROR_DATA, "this is neither an .npy file nor whole CSV text");
}

size_t csv_encode_utf8(uint32_t character, uint8_t *out)
{
    if (character < 0x80) {
        out[0] = (uint8_t)character;
        return 1;
    }
    size_t size = character < 0x800 ? 2 : character < 0x10000 ? 3 : 4;
    for (size_t i = size - 1; i > 0; i--, character >>= 6) {
        out[i] = (uint8_t)(0x80 | (character & 0x3f));
    }
    out[0] = (uint8_t)(0xff00U >> size | character);
    return size;
}

static uint32_t read_unit(const uint8_t *bytes, encoding e)
{
    if (e.unit_bytes == 2) {
        return (uint32_t)bytes[!e.is_big_endian] << 8 | bytes[e.is_big_endian];
    }
    uint32_t unit = 0;
    memcpy(&unit, bytes, sizeof unit);
    return e.is_big_endian ? be32toh(unit) : le32toh(unit);
}

/* The end of what it wrote, or NULL if the bytes are not in that encoding. */
static uint8_t *recode(const buffer *b, encoding e, uint8_t *out)
{
    const uint8_t *end = b->data + b->size;
    for (const uint8_t *at = b->data; at < end; at += e.unit_bytes) {
        uint32_t character = read_unit(at, e);
        if (character >> 10 == 0xd800 >> 10 && e.unit_bytes == 2 && at + 2 < end &&
            read_unit(at + 2, e) >> 10 == 0xdc00 >> 10) {
            at += 2;
            character = 0x10000 + ((character & 0x3ff) << 10 | (read_unit(at, e) & 0x3ff));
        } else if (character >> 11 == 0xd800 >> 11 || character > 0x10ffff) {
            return NULL;
        }
        out += csv_encode_utf8(character, out);
    }
    return out;
}

static opaf_status convert_to_utf8(buffer *b, encoding e, opaf_error *error)
{
    buffer converted = {0};
    /* Two bytes become three at most. */
    if (!buffer_extend(&converted, b->size + b->size / 2 + 1)) {
        return FAIL_MEMORY(error);
    }
    const uint8_t *end = b->size % e.unit_bytes == 0 ? recode(b, e, converted.data) : NULL;
    opaf_status status = end ? OPAF_OK : refuse_binary(b, error);
    converted.size = end ? (size_t)(end - converted.data) : 0;
    buffer_free(b);
    *b = converted;
    return status;
}

opaf_status csv_find_text(buffer *bytes, const char **text, opaf_error *error)
{
    if (bytes->size == 0) {
        return FAIL(error, OPAF_ERROR_DATA, "the file is empty");
    }
    encoding e = find_encoding(bytes);
    if (e.unit_bytes > 1) {
        TRY(convert_to_utf8(bytes, e, error));
    }
    if (memchr(bytes->data, '\0', bytes->size)) {
        return refuse_binary(bytes, error);
    }
    bytes->size -= bytes->data[bytes->size - 1] == 0x1a; /* The end-of-file mark of DOS. */
    buffer_append(bytes, "", 1);
    if (bytes->failed) {
        return FAIL_MEMORY(error);
    }
    *text = (const char *)bytes->data;
    while (strncmp(*text, "\xef\xbb\xbf", 3) == 0) {
        *text += 3;
    }
    return OPAF_OK;
}
