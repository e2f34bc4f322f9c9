/* msgpack documents, read defensively and written through a buffer that is wiped.
 *
 * A document is a map with string keys. Its first two entries are "format" and "version". */
#ifndef OPAF_FORMATS_MSGPACK_PACK_H
#define OPAF_FORMATS_MSGPACK_PACK_H

#include <msgpack.h>

#include "base/buffer.h"
#include "base/status.h"

enum {
    PACK_MAX_DEPTH = 16,
    PACK_MAX_KEYS = 256,        /* In one map. */
    PACK_MAX_OBJECTS = 1 << 22, /* In one document. Bulk data belongs in byte strings. */
};

/* Writers. A failure shows in `out->failed`. */
/* Starts a document that has `fields` entries beside the format and the version. */
void pack_document(buffer *out, const char *format, unsigned version, size_t fields);
void pack_map(buffer *out, size_t entries);
void pack_array(buffer *out, size_t items);
void pack_uint(buffer *out, uint64_t value);
void pack_real(buffer *out, double value);
void pack_text(buffer *out, const char *text);
void pack_bytes(buffer *out, const void *bytes, size_t size);
/* The same without the bytes, which the caller adds. */
void pack_bytes_head(buffer *out, size_t size);
/* A key of a map, and then its value. An array's items follow. */
void pack_uint_field(buffer *out, const char *key, uint64_t value);
void pack_real_field(buffer *out, const char *key, double value);
void pack_text_field(buffer *out, const char *key, const char *text);
void pack_bytes_field(buffer *out, const char *key, const void *bytes, size_t size);
void pack_array_field(buffer *out, const char *key, size_t items);

/* A parsed document. It points into the bytes that it came from. The first failure of a getter
 * sticks, and later getters return zeros; unpack_finish reports it. */
typedef struct {
    msgpack_unpacked unpacked;
    const msgpack_object *root;
    unsigned version;
    const char *format;
    opaf_error failure;
} document;

/* Refuses counts that the bytes cannot hold, deep nesting, duplicate keys, trailing bytes, another
 * format, and by name a version above `newest`. On failure there is nothing to finish. */
STATUS unpack_document(document *d, const void *bytes, size_t size, const char *format,
                       unsigned newest, opaf_error *error);
/* Frees the document, and returns the first failure of its getters. */
STATUS unpack_finish(document *d, opaf_error *error);

/* Whether an optional field is present. */
bool unpack_has(const msgpack_object *map, const char *key);
/* Getters read `map[key]`. With a NULL key they read `map` itself, such as an array's item. */
uint64_t unpack_uint(document *d, const msgpack_object *map, const char *key, uint64_t max);
double unpack_real(document *d, const msgpack_object *map, const char *key);
/* Copies and terminates a string of fewer than `capacity` bytes. */
void unpack_text(document *d, const msgpack_object *map, const char *key, char *out,
                 size_t capacity);
cursor unpack_bytes(document *d, const msgpack_object *map, const char *key);
/* Copies a byte string of exactly `size` bytes. */
void unpack_fixed(document *d, const msgpack_object *map, const char *key, void *out, size_t size);
msgpack_object_array unpack_array(document *d, const msgpack_object *map, const char *key,
                                  size_t max_items);

#endif
