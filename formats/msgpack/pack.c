#include "formats/msgpack/pack.h"

#include <string.h>

static int append(void *out, const char *bytes, size_t size)
{
    buffer_append(out, bytes, size);
    return 0;
}

static msgpack_packer packer_for(buffer *out, size_t length)
{
    /* msgpack-c would cut a longer length short in silence. */
    out->failed |= length > UINT32_MAX;
    return (msgpack_packer){.data = out, .callback = append};
}

void pack_document(buffer *out, const char *format, unsigned version, size_t fields)
{
    pack_map(out, fields + 2);
    pack_text_field(out, "format", format);
    pack_uint_field(out, "version", version);
}

void pack_map(buffer *out, size_t entries)
{
    msgpack_packer packer = packer_for(out, entries);
    msgpack_pack_map(&packer, entries);
}

void pack_array(buffer *out, size_t items)
{
    msgpack_packer packer = packer_for(out, items);
    msgpack_pack_array(&packer, items);
}

void pack_uint(buffer *out, uint64_t value)
{
    msgpack_packer packer = packer_for(out, 0);
    msgpack_pack_uint64(&packer, value);
}

void pack_real(buffer *out, double value)
{
    msgpack_packer packer = packer_for(out, 0);
    msgpack_pack_double(&packer, value);
}

void pack_text(buffer *out, const char *text)
{
    size_t length = strlen(text);
    msgpack_packer packer = packer_for(out, length);
    msgpack_pack_str(&packer, length);
    buffer_append(out, text, length);
}

void pack_bytes_head(buffer *out, size_t size)
{
    msgpack_packer packer = packer_for(out, size);
    msgpack_pack_bin(&packer, size);
}

void pack_bytes(buffer *out, const void *bytes, size_t size)
{
    pack_bytes_head(out, size);
    buffer_append(out, bytes, size);
}

void pack_uint_field(buffer *out, const char *key, uint64_t value)
{
    pack_text(out, key);
    pack_uint(out, value);
}

void pack_real_field(buffer *out, const char *key, double value)
{
    pack_text(out, key);
    pack_real(out, value);
}

void pack_text_field(buffer *out, const char *key, const char *text)
{
    pack_text(out, key);
    pack_text(out, text);
}

void pack_bytes_field(buffer *out, const char *key, const void *bytes, size_t size)
{
    pack_text(out, key);
    pack_bytes(out, bytes, size);
}

void pack_array_field(buffer *out, const char *key, size_t items)
{
    pack_text(out, key);
    pack_array(out, items);
}
