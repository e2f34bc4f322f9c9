/* A header's names in one form, so that they match however two files were saved. */
#include "formats/arrays/csv/row.h"

#include <string.h>

#include "formats/arrays/csv/text.h"

static bool is_utf8(const csv_span *span)
{
    size_t awaited = 0;
    for (size_t i = 0; i < span->size; i++) {
        uint8_t byte = (uint8_t)span->text[i];
        bool continues = (byte & 0xc0) == 0x80;
        if (continues != (awaited > 0) || byte == 0xc0 || byte == 0xc1 || byte > 0xf4) {
            return false;
        }
        awaited =
            continues ? awaited - 1 : (size_t)(byte >= 0xc0) + (byte >= 0xe0) + (byte >= 0xf0);
    }
    return awaited == 0;
}

/* Another code page comes out garbled, but names that differ still do. */
static uint32_t from_windows_1252(uint8_t byte)
{
    static const uint16_t unlike_latin_1[] = {
        0x20ac, 0x0081, 0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021, 0x02c6, 0x2030, 0x0160,
        0x2039, 0x0152, 0x008d, 0x017d, 0x008f, 0x0090, 0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
        0x2013, 0x2014, 0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, 0x009d, 0x017e, 0x0178};
    return byte >= 0x80 && byte < 0xa0 ? unlike_latin_1[byte - 0x80] : byte;
}

/* Doubled quotes become one, and each line end becomes LF. */
static void append_text(const csv_span *span, buffer *out)
{
    bool needs_recoding = !is_utf8(span);
    for (const char *at = span->text; at < span->text + span->size; at++) {
        at += (span->is_quoted && at[0] == '"' && at[1] == '"') || (at[0] == '\r' && at[1] == '\n');
        uint8_t bytes[CSV_MAX_CHARACTER_BYTES] = {(uint8_t)(*at == '\r' ? '\n' : *at)};
        buffer_append(out, bytes,
                      needs_recoding ? csv_encode_utf8(from_windows_1252(bytes[0]), bytes) : 1);
    }
}

static bool is_blank(const uint8_t *text, size_t size)
{
    return size == 1 ? *text == ' ' || *text == '\t' : memcmp(text, "\xc2\xa0", 2) == 0;
}

/* Drops the blanks around the name that starts at `start` and ends the buffer. */
static void trim(buffer *packed, size_t start)
{
    size_t first = start, end = packed->size;
    for (size_t size = 1; size <= 2 && first + size <= end;) {
        if (is_blank(packed->data + first, size)) {
            first += size;
            size = 1;
        } else if (is_blank(packed->data + end - size, size)) {
            end -= size;
            size = 1;
        } else {
            size++;
        }
    }
    if (first > start) {
        memmove(packed->data + start, packed->data + first, end - first);
    }
    packed->size = start + end - first;
}

opaf_status csv_read_names(const csv_row *header, size_t skipped, column_names *out,
                           opaf_error *error)
{
    buffer packed = {0};
    csv_scanner s = header->start;
    for (size_t i = 0; i < header->width && packed.size <= COLUMN_NAMES_MAX_BYTES; i++) {
        csv_span span = csv_take_span(&s);
        if (i >= skipped) {
            size_t start = packed.size;
            append_text(&span, &packed);
            trim(&packed, start);
            buffer_append(&packed, "", 1);
        }
    }
    opaf_status status =
        packed.failed
            ? FAIL_MEMORY(error)
            : column_names_create((cursor){.next = packed.data, .left = packed.size}, out, error);
    buffer_free(&packed);
    return status;
}
