/* Reading a msgpack document: the parser, and the getters that check types and bounds. */
#include "formats/msgpack/pack.h"

#include <inttypes.h>
#include <string.h>

#include "formats/msgpack/screen.h"

static bool is_text(const msgpack_object *object, const char *text, size_t length)
{
    return object->type == MSGPACK_OBJECT_STR && object->via.str.size == length &&
           (length == 0 || memcmp(object->via.str.ptr, text, length) == 0);
}

/* Whether every map has distinct string keys. The screen has bounded the depth and the keys. */
static bool has_sound_keys(const msgpack_object *object)
{
    bool is_sound = true;
    if (object->type == MSGPACK_OBJECT_ARRAY) {
        for (size_t i = 0; is_sound && i < object->via.array.size; i++) {
            is_sound = has_sound_keys(&object->via.array.ptr[i]);
        }
    } else if (object->type == MSGPACK_OBJECT_MAP) {
        const msgpack_object_kv *entries = object->via.map.ptr;
        for (size_t i = 0; is_sound && i < object->via.map.size; i++) {
            const msgpack_object *key = &entries[i].key;
            is_sound = key->type == MSGPACK_OBJECT_STR && has_sound_keys(&entries[i].val);
            for (size_t j = 0; is_sound && j < i; j++) {
                is_sound = !is_text(&entries[j].key, key->via.str.ptr, key->via.str.size);
            }
        }
    }
    return is_sound;
}

static const msgpack_object *find(const msgpack_object *map, const char *key)
{
    if (!map || !key) {
        return map;
    }
    size_t length = strlen(key);
    for (size_t i = 0; map->type == MSGPACK_OBJECT_MAP && i < map->via.map.size; i++) {
        if (is_text(&map->via.map.ptr[i].key, key, length)) {
            return &map->via.map.ptr[i].val;
        }
    }
    return NULL;
}

static opaf_status check_heading(document *d, unsigned newest, opaf_error *error)
{
    const msgpack_object *format = find(d->root, "format");
    const msgpack_object *version = find(d->root, "version");
    if (!format || format->type != MSGPACK_OBJECT_STR || !version ||
        version->type != MSGPACK_OBJECT_POSITIVE_INTEGER || version->via.u64 == 0) {
        return FAIL(error, OPAF_ERROR_DATA, "not a valid %s: it names no format and version",
                    d->format);
    }
    if (!is_text(format, d->format, strlen(d->format))) {
        int shown = format->via.str.size < 40 ? (int)format->via.str.size : 40;
        return FAIL(error, OPAF_ERROR_DATA, "expected the format '%s' but found '%.*s'", d->format,
                    shown, shown > 0 ? format->via.str.ptr : "");
    }
    if (version->via.u64 > newest) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "this %s has format version %" PRIu64 ", and OPAF " OPAF_VERSION_STRING
                    " reads up to version %u. Use a newer OPAF.",
                    d->format, version->via.u64, newest);
    }
    d->version = (unsigned)version->via.u64;
    if (!has_sound_keys(d->root)) {
        return FAIL(error, OPAF_ERROR_DATA, "not a valid %s: a key is repeated or is not text",
                    d->format);
    }
    return OPAF_OK;
}

opaf_status unpack_document(document *d, const void *bytes, size_t size, const char *format,
                            unsigned newest, opaf_error *error)
{
    *d = (document){.format = format};
    const char *reason = size > 0 ? pack_screen(bytes, size) : "it is empty";
    if (reason) {
        return FAIL(error, OPAF_ERROR_DATA, "not a valid %s: %s", format, reason);
    }
    size_t offset = 0;
    msgpack_unpacked_init(&d->unpacked);
    bool parsed = msgpack_unpack_next(&d->unpacked, bytes, size, &offset) == MSGPACK_UNPACK_SUCCESS;
    d->root = &d->unpacked.data;
    opaf_status status = parsed ? check_heading(d, newest, error) : FAIL_MEMORY(error);
    if (status != OPAF_OK) {
        msgpack_unpacked_destroy(&d->unpacked);
    }
    return status;
}

opaf_status unpack_finish(document *d, opaf_error *error)
{
    msgpack_unpacked_destroy(&d->unpacked);
    if (error && d->failure.status != OPAF_OK) {
        *error = d->failure;
    }
    return d->failure.status;
}

static void refuse(document *d, const char *key, const char *reason)
{
    error_set(&d->failure, OPAF_ERROR_DATA, "not a valid %s: %s%s %s", d->format,
              key ? "the field " : "an item", key ? key : "", reason);
}

/* NULL once anything has failed. */
static const msgpack_object *get(document *d, const msgpack_object *map, const char *key,
                                 msgpack_object_type type)
{
    if (d->failure.status != OPAF_OK) {
        return NULL;
    }
    const msgpack_object *object = find(map, key);
    if (!object || object->type != type) {
        refuse(d, key, object ? "has the wrong type" : "is missing");
        return NULL;
    }
    return object;
}

bool unpack_has(const msgpack_object *map, const char *key)
{
    return find(map, key) != NULL;
}

uint64_t unpack_uint(document *d, const msgpack_object *map, const char *key, uint64_t max)
{
    const msgpack_object *object = get(d, map, key, MSGPACK_OBJECT_POSITIVE_INTEGER);
    if (object && object->via.u64 > max) {
        refuse(d, key, "is too large");
        return 0;
    }
    return object ? object->via.u64 : 0;
}

double unpack_real(document *d, const msgpack_object *map, const char *key)
{
    /* Some releases of msgpack-c write a whole number as an integer. */
    const msgpack_object *object = d->failure.status == OPAF_OK ? find(map, key) : NULL;
    if (object && object->type == MSGPACK_OBJECT_POSITIVE_INTEGER) {
        return (double)object->via.u64;
    }
    if (object && object->type == MSGPACK_OBJECT_NEGATIVE_INTEGER) {
        return (double)object->via.i64;
    }
    object = get(d, map, key, MSGPACK_OBJECT_FLOAT64);
    return object ? object->via.f64 : 0;
}

void unpack_text(document *d, const msgpack_object *map, const char *key, char *out,
                 size_t capacity)
{
    const msgpack_object *object = get(d, map, key, MSGPACK_OBJECT_STR);
    memset(out, 0, capacity);
    if (!object || object->via.str.size == 0) {
        return;
    }
    msgpack_object_str text = object->via.str;
    if (text.size >= capacity || memchr(text.ptr, '\0', text.size)) {
        refuse(d, key, "is too long, or holds a zero byte");
        return;
    }
    memcpy(out, text.ptr, text.size);
}

cursor unpack_bytes(document *d, const msgpack_object *map, const char *key)
{
    const msgpack_object *object = get(d, map, key, MSGPACK_OBJECT_BIN);
    if (!object) {
        return (cursor){0};
    }
    return (cursor){.next = (const uint8_t *)object->via.bin.ptr, .left = object->via.bin.size};
}

void unpack_fixed(document *d, const msgpack_object *map, const char *key, void *out, size_t size)
{
    const msgpack_object *object = get(d, map, key, MSGPACK_OBJECT_BIN);
    memset(out, 0, size);
    if (object && object->via.bin.size != size) {
        refuse(d, key, "has the wrong length");
    } else if (object && size > 0) {
        memcpy(out, object->via.bin.ptr, size);
    }
}

msgpack_object_array unpack_array(document *d, const msgpack_object *map, const char *key,
                                  size_t max_items)
{
    const msgpack_object *object = get(d, map, key, MSGPACK_OBJECT_ARRAY);
    if (object && object->via.array.size > max_items) {
        refuse(d, key, "has too many items");
        object = NULL;
    }
    return object ? object->via.array : (msgpack_object_array){0};
}
