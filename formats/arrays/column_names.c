#include "formats/arrays/column_names.h"

#include <stdlib.h>
#include <string.h>

static size_t count_names(cursor packed)
{
    size_t count = 0;
    for (size_t i = 0; i < packed.left; i++) {
        count += packed.next[i] == '\0';
    }
    return count;
}

opaf_status column_names_create(cursor packed, column_names *out, opaf_error *error)
{
    *out = (column_names){0};
    if (packed.left == 0) {
        return OPAF_OK;
    }
    if (packed.next[packed.left - 1] != '\0') {
        return FAIL(error, OPAF_ERROR_DATA, "the last column's name has no end");
    }
    size_t count = count_names(packed);
    if (count > COLUMN_NAMES_MAX_COUNT || packed.left > COLUMN_NAMES_MAX_BYTES) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "the columns' names are past the limit of %d names in %d bytes",
                    COLUMN_NAMES_MAX_COUNT, COLUMN_NAMES_MAX_BYTES);
    }
    /* One block holds the pointers, and then the text. */
    const char **name = malloc(count * sizeof *name + packed.left);
    if (!name) {
        return FAIL_MEMORY(error);
    }
    const char *text = memcpy((void *)(name + count), packed.next, packed.left);
    *out = (column_names){count, name, {.next = (const uint8_t *)text, .left = packed.left}};
    for (size_t i = 0; i < count; i++, text += strlen(text) + 1) {
        name[i] = text;
    }
    return OPAF_OK;
}

void column_names_free(column_names *names)
{
    free((void *)names->name);
    *names = (column_names){0};
}
