#include "store/ledger/entry.h"

#include <math.h>
#include <openssl/crypto.h>
#include <string.h>

#include "base/digest.h"
#include "formats/msgpack/pack.h"
#include "store/disk.h"

/* An entry is its index, the size of its document, the document, zeros, and a checksum. */
enum {
    INDEX_BYTES = 4,
    SIZE_BYTES = 2,
    CHECKED_BYTES = ENTRY_BYTES - DIGEST_BYTES
};

static const char *format_of(size_t index)
{
    return index == 0 ? "opaf-store" : "opaf-segment";
}

/* A reader of version 1 passes over a field that it does not know, and drops it on writing. So the
 * fields whose loss would free a mask, `keeper` and `tag`, make an entry version 2. So does a
 * relocation, whose mark its discard would take off. */
static void pack_header(buffer *out, uint64_t revision, const store_header *h)
{
    bool has_keeper = id_is_set(h->keeper);
    pack_document(out, format_of(0), has_keeper || header_is_relocating(h) ? 2 : 1,
                  10U + has_keeper);
    pack_uint_field(out, "revision", revision);
    pack_uint_field(out, "party", h->identity.party);
    pack_bytes_field(out, "deal", h->identity.deal, STORE_ID_BYTES);
    pack_bytes_field(out, "key", h->identity.key, STORE_KEY_BYTES);
    pack_bytes_field(out, "tag_key", h->identity.tag_key, STORE_KEY_BYTES);
    pack_bytes_field(out, "id", h->id, STORE_ID_BYTES);
    pack_bytes_field(out, "plan", h->plan, DIGEST_BYTES);
    pack_bytes_field(out, "weights", h->weights, DIGEST_BYTES);
    pack_bytes_field(out, "heirs", h->destination, DIGEST_BYTES);
    pack_uint_field(out, "entries", h->entries);
    if (has_keeper) {
        pack_bytes_field(out, "keeper", h->keeper, STORE_ID_BYTES);
    }
}

static bool unpack_header(document *d, store_header *h)
{
    h->identity.party = (role)unpack_uint(d, d->root, "party", PARTY_2);
    unpack_fixed(d, d->root, "deal", h->identity.deal, STORE_ID_BYTES);
    unpack_fixed(d, d->root, "key", h->identity.key, STORE_KEY_BYTES);
    unpack_fixed(d, d->root, "tag_key", h->identity.tag_key, STORE_KEY_BYTES);
    unpack_fixed(d, d->root, "id", h->id, STORE_ID_BYTES);
    unpack_fixed(d, d->root, "plan", h->plan, DIGEST_BYTES);
    unpack_fixed(d, d->root, "weights", h->weights, DIGEST_BYTES);
    unpack_fixed(d, d->root, "heirs", h->destination, DIGEST_BYTES);
    h->entries = unpack_uint(d, d->root, "entries", LEDGER_MAX_ENTRIES);
    if (unpack_has(d->root, "keeper")) {
        unpack_fixed(d, d->root, "keeper", h->keeper, STORE_ID_BYTES);
    }
    return h->identity.party != 0 && h->entries > 0 && h->entries % BLOCK_ENTRIES == 0;
}

static void pack_segment(buffer *out, uint64_t revision, const segment *s)
{
    bool has_tag = s->next < s->end && digest_is_set(s->batch.tag);
    bool has_tag_keys = s->next < s->end && s->batch.tag_key_count > 0;
    pack_document(out, format_of(1), has_tag ? 2 : 1,
                  12U + has_tag + has_tag_keys + s->batch.is_partial);
    pack_uint_field(out, "revision", revision);
    pack_uint_field(out, "stream", s->stream);
    pack_bytes_field(out, "batch", s->batch.id, STORE_ID_BYTES);
    pack_bytes_field(out, "deal", s->batch.deal, STORE_ID_BYTES);
    pack_uint_field(out, "dealt_at", s->batch.dealt_at);
    pack_real_field(out, "run_seconds", s->batch.run_seconds);
    pack_bytes_field(out, "kept_seed", s->batch.batch_seed, SEED_BYTES);
    pack_uint_field(out, "origin", s->origin);
    pack_uint_field(out, "base", s->base);
    pack_uint_field(out, "next", s->next);
    pack_uint_field(out, "end", s->end);
    pack_bytes_field(out, "chain", s->chain, CHAIN_BYTES);
    if (has_tag) {
        pack_bytes_field(out, "tag", s->batch.tag, DIGEST_BYTES);
    }
    if (has_tag_keys) {
        pack_bytes_field(out, "tag_keys", s->batch.tag_keys,
                         s->batch.tag_key_count * STORE_KEY_BYTES);
    }
    if (s->batch.is_partial) {
        pack_uint_field(out, "partial", 1);
    }
}

static void unpack_binding(document *d, batch_info *batch)
{
    if (unpack_has(d->root, "tag")) {
        unpack_fixed(d, d->root, "tag", batch->tag, DIGEST_BYTES);
    }
    if (unpack_has(d->root, "tag_keys")) {
        size_t count = unpack_bytes(d, d->root, "tag_keys").left / STORE_KEY_BYTES;
        batch->tag_key_count = smaller(count, BATCH_MAX_TAG_KEYS);
        unpack_fixed(d, d->root, "tag_keys", batch->tag_keys,
                     batch->tag_key_count * STORE_KEY_BYTES);
    }
    batch->is_partial = unpack_has(d->root, "partial") && unpack_uint(d, d->root, "partial", 1);
}

static bool unpack_segment(document *d, segment *s)
{
    s->stream = unpack_uint(d, d->root, "stream", UINT64_MAX);
    unpack_fixed(d, d->root, "batch", s->batch.id, STORE_ID_BYTES);
    unpack_fixed(d, d->root, "deal", s->batch.deal, STORE_ID_BYTES);
    s->batch.dealt_at = unpack_uint(d, d->root, "dealt_at", INT64_MAX);
    s->batch.run_seconds = unpack_real(d, d->root, "run_seconds");
    unpack_fixed(d, d->root, "kept_seed", s->batch.batch_seed, SEED_BYTES);
    s->end = unpack_uint(d, d->root, "end", s->stream ? STORE_MAX_RUNS : 0);
    s->next = unpack_uint(d, d->root, "next", s->end);
    s->base = unpack_uint(d, d->root, "base", s->next);
    s->origin = unpack_uint(d, d->root, "origin", s->base);
    unpack_fixed(d, d->root, "chain", s->chain, CHAIN_BYTES);
    unpack_binding(d, &s->batch);
    return isfinite(s->batch.run_seconds) && s->batch.run_seconds >= 0;
}

static opaf_status frame(const buffer *text, size_t index, uint8_t out[ENTRY_BYTES],
                         opaf_error *error)
{
    if (text->failed) {
        return FAIL_MEMORY(error);
    }
    if (text->size > CHECKED_BYTES - INDEX_BYTES - SIZE_BYTES) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "a ledger entry outgrew its sector");
    }
    memset(out, 0, ENTRY_BYTES);
    memcpy(out, &index, INDEX_BYTES);
    memcpy(out + INDEX_BYTES, &text->size, SIZE_BYTES);
    memcpy(out + INDEX_BYTES + SIZE_BYTES, text->data, text->size);
    return digest_compute(out, CHECKED_BYTES, out + CHECKED_BYTES, error);
}

opaf_status entry_encode(const entry *e, size_t index, uint8_t out[ENTRY_BYTES], opaf_error *error)
{
    buffer text = {0};
    if (index == 0) {
        pack_header(&text, e->revision, &e->header);
    } else {
        pack_segment(&text, e->revision, &e->segment);
    }
    opaf_status status = frame(&text, index, out, error);
    buffer_free(&text);
    return status;
}

opaf_status entry_check(const uint8_t bytes[ENTRY_BYTES], size_t index, bool *is_sound,
                        opaf_error *error)
{
    uint8_t checksum[DIGEST_BYTES];
    TRY(digest_compute(bytes, CHECKED_BYTES, checksum, error));
    *is_sound = CRYPTO_memcmp(checksum, bytes + CHECKED_BYTES, DIGEST_BYTES) == 0 &&
                memcmp(bytes, &index, INDEX_BYTES) == 0;
    return OPAF_OK;
}

opaf_status entry_decode(const uint8_t bytes[ENTRY_BYTES], size_t index, entry *out,
                         opaf_error *error)
{
    cursor c = {.next = bytes + INDEX_BYTES, .left = CHECKED_BYTES - INDEX_BYTES};
    size_t size = cursor_uint(&c, SIZE_BYTES);
    const uint8_t *text = cursor_take(&c, size);
    memset(out, 0, sizeof *out);
    if (!text) {
        return FAIL(error, OPAF_ERROR_DATA, "not a valid %s: it is too long", format_of(index));
    }
    document d;
    TRY(unpack_document(&d, text, size, format_of(index), ENTRY_VERSION, error));
    out->revision = unpack_uint(&d, d.root, "revision", INT64_MAX);
    bool is_valid =
        index == 0 ? unpack_header(&d, &out->header) : unpack_segment(&d, &out->segment);
    TRY(unpack_finish(&d, error));
    if (!is_valid) {
        return FAIL(error, OPAF_ERROR_DATA, "not a valid %s: a field is out of range",
                    format_of(index));
    }
    return OPAF_OK;
}

bool digest_is_set(const uint8_t digest[DIGEST_BYTES])
{
    static const uint8_t zeros[DIGEST_BYTES];
    return CRYPTO_memcmp(digest, zeros, DIGEST_BYTES) != 0;
}

bool id_is_set(const uint8_t id[STORE_ID_BYTES])
{
    static const uint8_t zeros[STORE_ID_BYTES];
    return memcmp(id, zeros, STORE_ID_BYTES) != 0;
}

bool header_is_relocating(const store_header *h)
{
    return memcmp(h->destination, RELOCATION_PREFIX, sizeof RELOCATION_PREFIX - 1) == 0;
}
