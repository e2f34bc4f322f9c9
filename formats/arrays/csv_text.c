/* From a CSV file's bytes to its lines: encodings, byte-order marks and line ends. */
#include "formats/arrays/csv_internal.h"

#include <iconv.h>
#include <string.h>

static bool starts_with(const buffer *b, const char *prefix, size_t size)
{
    return b->size >= size && memcmp(b->data, prefix, size) == 0;
}

/* The name of a wide encoding, or NULL. Without a byte-order mark, UTF-16 shows in the zero half
 * of its ASCII characters. */
static const char *wide_encoding(const buffer *b)
{
    if (starts_with(b, "\xff\xfe\0\0", 4) || starts_with(b, "\0\0\xfe\xff", 4)) {
        return "UTF-32";
    }
    if (starts_with(b, "\xff\xfe", 2) || starts_with(b, "\xfe\xff", 2)) {
        return "UTF-16";
    }
    size_t zeros[2] = {0};
    size_t sample = b->size < 4096 ? b->size : 4096;
    for (size_t i = 0; i < sample; i++) {
        zeros[i % 2] += b->data[i] == 0;
    }
    if (zeros[0] <= sample / 4 && zeros[1] <= sample / 4) {
        return NULL;
    }
    return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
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

static opaf_status convert_to_utf8(buffer *b, const char *encoding, opaf_error *error)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        return FAIL_ERRNO(error, "cannot convert from %s", encoding);
    }
    buffer converted = {0};
    size_t room = b->size + b->size / 2; /* Two bytes become three at most. */
    size_t left = b->size;
    char *from = (char *)b->data;
    char *to = (char *)buffer_extend(&converted, room);
    opaf_status status = OPAF_OK;
    if (!to) {
        status = FAIL_MEMORY(error);
    } else if (iconv(converter, &from, &left, &to, &room) == (size_t)-1) {
        status = refuse_binary(b, error);
    }
    (void)iconv_close(converter);
    converted.size -= to ? room : 0;
    buffer_free(b);
    *b = converted;
    return status;
}

opaf_status csv_find_text(buffer *bytes, cursor *text, opaf_error *error)
{
    if (bytes->size == 0) {
        return FAIL(error, OPAF_ERROR_DATA, "the file is empty");
    }
    const char *encoding = wide_encoding(bytes);
    if (encoding) {
        TRY(convert_to_utf8(bytes, encoding, error));
    }
    if (memchr(bytes->data, '\0', bytes->size)) {
        return refuse_binary(bytes, error);
    }
    *text = (cursor){.next = bytes->data, .left = bytes->size};
    while (text->left >= 3 && memcmp(text->next, "\xef\xbb\xbf", 3) == 0) {
        (void)cursor_take(text, 3);
    }
    if (text->left > 0 && text->next[text->left - 1] == 0x1a) {
        text->left--; /* The end-of-file mark of DOS. */
    }
    return OPAF_OK;
}

cursor csv_take_line(cursor *text)
{
    const uint8_t *start = text->next;
    size_t size = 0;
    while (size < text->left && start[size] != '\n' && start[size] != '\r') {
        size++;
    }
    if (size < text->left) {
        size += start[size] == '\r' && size + 1 < text->left && start[size + 1] == '\n' ? 2 : 1;
    }
    return (cursor){.next = cursor_take(text, size), .left = size};
}
