/* Parsing the header of an .npy file, which is a Python dictionary in text. */
#include "formats/arrays/npy.h"

#include <string.h>

/* A quoted string. The longest that we accept is 'fortran_order'. */
typedef struct {
    char text[16];
} token;

static void skip_spaces(cursor *c)
{
    while (c->left > 0 && (*c->next == ' ' || (*c->next >= '\t' && *c->next <= '\r'))) {
        c->next++;
        c->left--;
    }
}

static bool accept_word(cursor *c, const char *word)
{
    skip_spaces(c);
    size_t length = strlen(word);
    return length <= c->left && memcmp(c->next, word, length) == 0 && cursor_take(c, length);
}

static void expect_word(cursor *c, const char *word)
{
    if (!accept_word(c, word)) {
        c->failed = true;
    }
}

static token take_string(cursor *c)
{
    token string = {0};
    skip_spaces(c);
    uint64_t quote = cursor_uint(c, 1);
    for (size_t i = 0; (quote == '\'' || quote == '"') && i < sizeof string.text - 1; i++) {
        uint64_t next = cursor_uint(c, 1);
        if (next == quote) {
            return string;
        }
        string.text[i] = (char)(next >= ' ' && next <= '~' ? next : '?');
    }
    c->failed = true;
    return string;
}

static size_t take_axis(cursor *c)
{
    skip_spaces(c);
    size_t axis = 0;
    size_t digits = 0;
    for (; !c->failed && c->left > 0 && *c->next >= '0' && *c->next <= '9'; digits++) {
        axis = axis * 10 + (cursor_uint(c, 1) - '0');
    }
    c->failed |= digits == 0 || digits > 18;
    (void)accept_word(c, "L"); /* Python 2 marked its long integers. */
    return axis;
}

/* Whether another item follows in a list that ends with `close`. */
static bool has_item(cursor *c, bool is_first, const char *close)
{
    if (!is_first && !accept_word(c, ",")) {
        expect_word(c, close);
        return false;
    }
    return !accept_word(c, close) && !c->failed;
}

static opaf_status take_shape(cursor *c, shape *out, opaf_error *error)
{
    expect_word(c, "(");
    while (has_item(c, out->rank == 0, ")")) {
        if (out->rank == SHAPE_MAX_RANK) {
            return FAIL(error, OPAF_ERROR_LIMIT, "the array has more than the limit of %d axes",
                        SHAPE_MAX_RANK);
        }
        out->axes[out->rank++] = take_axis(c);
    }
    return OPAF_OK;
}

static opaf_status take_type(cursor *c, npy_header *out, opaf_error *error)
{
    static const struct {
        char name[4];
        size_t size;
    } types[] = {{"b1", 1},
                 {"i1", 1},
                 {"i2", 2},
                 {"i4", 4},
                 {"i8", 8},
                 {"u1", 1},
                 {"u2", 2},
                 {"u4", 4},
                 {"u8", 8},
                 {"f2", 2},
                 {"f4", 4},
                 {"f8", 8},
                 {"f16", sizeof(long double)}};
    token type = accept_word(c, "[") ? (token){"records"} : take_string(c);
    const char *name = type.text + (strspn(type.text, "<>|=") > 0);
    for (size_t i = 0; i < LENGTH(types); i++) {
        if (strcmp(name, types[i].name) == 0) {
            out->kind = name[0];
            out->size = types[i].size;
            out->is_big_endian = type.text[0] == '>';
            return OPAF_OK;
        }
    }
    if (c->failed) {
        return OPAF_OK;
    }
    return FAIL(error, OPAF_ERROR_DATA,
                "the array's type is '%s', not integers or floats. "
                "Convert it with .astype(float) before saving.",
                type.text);
}

opaf_status npy_parse_header(const uint8_t *text, size_t size, npy_header *out, opaf_error *error)
{
    *out = (npy_header){0};
    cursor c = {.next = text, .left = size};
    bool has_order = false;
    bool has_shape = false;
    expect_word(&c, "{");
    for (bool is_first = true; has_item(&c, is_first, "}"); is_first = false) {
        token key = take_string(&c);
        expect_word(&c, ":");
        if (strcmp(key.text, "descr") == 0 && !out->kind) {
            TRY(take_type(&c, out, error));
        } else if (strcmp(key.text, "shape") == 0 && !has_shape) {
            TRY(take_shape(&c, &out->shape, error));
            has_shape = true;
        } else if (strcmp(key.text, "fortran_order") == 0 && !has_order) {
            out->is_fortran = accept_word(&c, "True");
            has_order = out->is_fortran || accept_word(&c, "False");
            c.failed |= !has_order;
        } else {
            c.failed = true;
        }
    }
    skip_spaces(&c);
    if (c.failed || c.left > 0 || !out->kind || !has_order || !has_shape) {
        return FAIL(error, OPAF_ERROR_DATA, "the .npy header is damaged. Save the array again.");
    }
    return OPAF_OK;
}
