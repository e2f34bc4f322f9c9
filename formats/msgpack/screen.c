#include "formats/msgpack/screen.h"

#include "formats/msgpack/pack.h"

/* What follows an object's first byte and its length, if it has one. */
typedef struct {
    uint64_t bytes;
    uint64_t children;
    bool is_map;
    bool is_unknown;
} extent;

static uint64_t take_big_endian(cursor *c, size_t size)
{
    return __builtin_bswap64(cursor_uint(c, size)) >> (64 - 8 * size);
}

/* The ranges are those of the msgpack specification. No format of ours uses its extensions. */
static extent take_head(cursor *c)
{
    unsigned tag = (unsigned)cursor_uint(c, 1);
    if (tag < 0x80 || tag >= 0xe0 || tag == 0xc0 || tag == 0xc2 || tag == 0xc3) {
        return (extent){0};
    }
    if (tag < 0xa0) {
        return (extent){.children = tag & 0x0f, .is_map = tag < 0x90};
    }
    if (tag < 0xc0) {
        return (extent){.bytes = tag & 0x1f};
    }
    if (tag >= 0xc4 && tag <= 0xc6) {
        return (extent){.bytes = take_big_endian(c, (size_t)1 << (tag - 0xc4))};
    }
    if (tag >= 0xca && tag <= 0xd3) {
        return (extent){.bytes = UINT64_C(1) << (tag & 3)};
    }
    if (tag >= 0xd9 && tag <= 0xdb) {
        return (extent){.bytes = take_big_endian(c, (size_t)1 << (tag - 0xd9))};
    }
    if (tag >= 0xdc) {
        return (extent){.children = take_big_endian(c, tag & 1 ? 4 : 2), .is_map = tag >= 0xde};
    }
    return (extent){.is_unknown = true};
}

const char *pack_screen(const void *bytes, size_t size)
{
    cursor c = {.next = bytes, .left = size};
    uint64_t awaited[PACK_MAX_DEPTH + 1] = {1};
    uint64_t objects = 1;
    size_t depth = 0;
    while (awaited[depth] > 0) {
        awaited[depth]--;
        extent e = take_head(&c);
        uint64_t children = e.children << e.is_map;
        (void)cursor_take(&c, e.bytes);
        objects += children;
        if (e.is_unknown) {
            return "it holds an unknown kind of value";
        }
        if (c.failed || children > c.left) {
            return "it ends before the data that it declares";
        }
        if (objects > PACK_MAX_OBJECTS || (e.is_map && e.children > PACK_MAX_KEYS)) {
            return "it has too many entries";
        }
        if (children > 0) {
            if (depth == PACK_MAX_DEPTH) {
                return "it is nested too deeply";
            }
            awaited[++depth] = children;
        }
        while (depth > 0 && awaited[depth] == 0) {
            depth--;
        }
    }
    return c.left > 0 ? "it has bytes after its end" : NULL;
}
