/* Writing and reading compiled models. Version 2 goes a block at a time. That needs no msgpack
 * parser: all but its plan, weights and digest must be the very bytes that the writer gives. */
#include "formats/plan/model.h"

#include <openssl/crypto.h>
#include <stdlib.h>
#include <string.h>

#include "base/digest.h"
#include "formats/msgpack/pack.h"
#include "formats/plan/model_blocks.h"

static const char FORMAT[] = "opaf-model";

enum {
    MODEL_FIELDS = 3,
    FRAMING_BYTES = 256,
    MSGPACK_BIN_8 = 0xc4, /* The next two have lengths of 2 and 4 bytes. */
    MSGPACK_BIN_32 = 0xc6
};

static size_t weight_bytes(const model *m)
{
    return m->plan.circuit.weight_words * sizeof(uint64_t);
}

static STATUS hash_blocks(const model *m, weight_blocks *blocks, uint8_t secret[DIGEST_BYTES],
                          uint8_t digest[DIGEST_BYTES], opaf_error *error)
{
    digest_stream stream = digest_begin();
    digest_add(&stream, m->plan.digest, DIGEST_BYTES);
    for (size_t i = 0; i < blocks->count; i++) {
        weight_block_pack(blocks, i, m->weights);
        digest_add(&stream, blocks->bytes, weight_block_bytes(blocks, i));
    }
    TRY(digest_end(&stream, secret, error));
    if (m->plan.circuit.is_legacy) {
        memcpy(digest, secret, DIGEST_BYTES);
        return OPAF_OK;
    }
    return digest_compute(secret, DIGEST_BYTES, digest, error);
}

opaf_status model_hash(const model *m, weight_hashes *out, opaf_error *error)
{
    weight_blocks blocks;
    opaf_status status = weight_blocks_create(&m->plan.circuit, &blocks, error);
    if (status == OPAF_OK) {
        status = hash_blocks(m, &blocks, out->secret, out->digest, error);
    }
    weight_blocks_free(&blocks);
    return status;
}

opaf_status model_weights_digest(const model *m, uint8_t out[DIGEST_BYTES], opaf_error *error)
{
    weight_hashes hashes = {0};
    opaf_status status = model_hash(m, &hashes, error);
    memcpy(out, hashes.digest, DIGEST_BYTES);
    secret_wipe(&hashes, sizeof hashes);
    return status;
}

static STATUS check_size(const model *m, opaf_error *error)
{
    const circuit *c = &m->plan.circuit;
    size_t size = m->plan.encoded.size + weight_bytes(m);
    if (c->is_legacy && size > MODEL_MAX_LEGACY_BYTES - FRAMING_BYTES) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "the compiled model takes %zu bytes, and the limit is %d", size,
                    MODEL_MAX_LEGACY_BYTES);
    }
    return OPAF_OK;
}

/* Moves what `out` holds to `file`, if there is one. */
static STATUS drain(buffer *out, output_file *file, opaf_error *error)
{
    if (out->failed) {
        return FAIL_MEMORY(error);
    }
    if (file) {
        TRY(output_write(file, out->data, out->size, error));
        out->size = 0;
    }
    return OPAF_OK;
}

static STATUS pack_model(const model *m, weight_blocks *blocks, buffer *out, output_file *file,
                         opaf_error *error)
{
    bool is_legacy = m->plan.circuit.is_legacy;
    pack_document(out, FORMAT, is_legacy ? 1 : MODEL_VERSION, MODEL_FIELDS);
    pack_bytes_field(out, "plan", m->plan.encoded.data, m->plan.encoded.size);
    if (is_legacy) {
        pack_bytes_field(out, "weights", m->weights, weight_bytes(m));
    } else {
        pack_array_field(out, "weights", blocks->count);
    }
    for (size_t i = 0; !is_legacy && i < blocks->count; i++) {
        weight_block_pack(blocks, i, m->weights);
        pack_bytes(out, blocks->bytes, weight_block_bytes(blocks, i));
        TRY(drain(out, file, error));
    }
    uint8_t digest[DIGEST_BYTES];
    TRY(model_weights_digest(m, digest, error));
    pack_bytes_field(out, "digest", digest, sizeof digest);
    secret_wipe(digest, sizeof digest);
    return drain(out, file, error);
}

static STATUS encode(const model *m, buffer *out, output_file *file, opaf_error *error)
{
    TRY(check_size(m, error));
    weight_blocks blocks;
    opaf_status status = weight_blocks_create(&m->plan.circuit, &blocks, error);
    if (status == OPAF_OK) {
        status = pack_model(m, &blocks, out, file, error);
    }
    weight_blocks_free(&blocks);
    return status;
}

opaf_status model_encode(const model *m, buffer *out, opaf_error *error)
{
    return encode(m, out, NULL, error);
}

opaf_status model_write(const model *m, output_file *file, opaf_error *error)
{
    buffer pending = {0};
    opaf_status status = encode(m, &pending, file, error);
    buffer_free(&pending);
    return status;
}

typedef struct {
    input_file *file; /* Or else */
    cursor memory;
    buffer expected;
    buffer found;
    weight_blocks blocks;
    uint8_t digest[DIGEST_BYTES]; /* As the model states it. */
} reading;

static STATUS refuse_damage(const char *cause, opaf_error *error)
{
    return FAIL(error, OPAF_ERROR_DATA,
                "the compiled model is damaged: %s. Copy or compile it again", cause);
}

static size_t bytes_left(const reading *r)
{
    return r->file ? r->file->left : r->memory.left;
}

static STATUS take_some(reading *r, void *bytes, size_t size, size_t *got, opaf_error *error)
{
    if (r->file) {
        return input_read(r->file, bytes, size, got, error);
    }
    *got = smaller(size, r->memory.left);
    if (*got > 0) {
        memcpy(bytes, cursor_take(&r->memory, *got), *got);
    }
    return OPAF_OK;
}

static STATUS take(reading *r, void *bytes, size_t size, opaf_error *error)
{
    size_t got = 0;
    TRY(take_some(r, bytes, size, &got, error));
    return got == size ? OPAF_OK : refuse_damage("it ends too soon", error);
}

/* Replaces `r->found` by the next `size` bytes, or all that are left. */
static STATUS take_found(reading *r, size_t size, opaf_error *error)
{
    r->found.size = 0;
    uint8_t *bytes = buffer_extend(&r->found, smaller(size, bytes_left(r)));
    if (!bytes || r->expected.failed) {
        return FAIL_MEMORY(error);
    }
    return take_some(r, bytes, r->found.size, &r->found.size, error);
}

static bool found_expected(const reading *r)
{
    return r->found.size == r->expected.size &&
           memcmp(r->found.data, r->expected.data, r->found.size) == 0;
}

/* Takes the bytes that were packed into `r->expected`, and then `size` more. */
static STATUS take_framed(reading *r, void *bytes, size_t size, opaf_error *error)
{
    pack_bytes_head(&r->expected, size);
    TRY(take_found(r, r->expected.size, error));
    if (!found_expected(r)) {
        return refuse_damage("its weights do not fit its plan", error);
    }
    r->expected.size = 0;
    return take(r, bytes, size, error);
}

static STATUS adopt_plan(cursor encoded, bool is_legacy, model *m, opaf_error *error)
{
    TRY(plan_decode(encoded.next, encoded.left, &m->plan, error));
    if (m->plan.kind != PLAN_MODEL) {
        return FAIL(error, OPAF_ERROR_DATA, "the compiled model holds the plan of a function");
    }
    if (m->plan.circuit.is_legacy != is_legacy) {
        return refuse_damage("its version is not that of its plan", error);
    }
    return check_size(m, error);
}

static STATUS take_plan(reading *r, model *m, opaf_error *error)
{
    uint8_t kind = 0;
    TRY(take(r, &kind, 1, error));
    if (kind < MSGPACK_BIN_8 || kind > MSGPACK_BIN_32) {
        return refuse_damage("it has no plan", error);
    }
    uint8_t length[sizeof(uint32_t)] = {0};
    size_t length_bytes = (size_t)1 << (kind - MSGPACK_BIN_8), size = 0;
    TRY(take(r, length, length_bytes, error));
    for (size_t i = 0; i < length_bytes; i++) {
        size = size << 8 | length[i];
    }
    TRY(take_found(r, smaller(size, PLAN_MAX_BYTES), error));
    if (r->found.size < size) {
        return refuse_damage("it ends too soon", error);
    }
    return adopt_plan((cursor){.next = r->found.data, .left = size}, false, m, error);
}

static STATUS read_blocks(reading *r, model *m, opaf_error *error)
{
    TRY(take_plan(r, m, error));
    if (m->plan.circuit.weight_words > bytes_left(r)) {
        return refuse_damage("it ends too soon", error);
    }
    TRY(weight_blocks_create(&m->plan.circuit, &r->blocks, error));
    m->weights = malloc(weight_bytes(m) + 1);
    if (!m->weights) {
        return FAIL_MEMORY(error);
    }
    r->expected.size = 0;
    pack_array_field(&r->expected, "weights", r->blocks.count);
    for (size_t i = 0; i < r->blocks.count; i++) {
        TRY(take_framed(r, r->blocks.bytes, weight_block_bytes(&r->blocks, i), error));
        weight_block_unpack(&r->blocks, i, m->weights);
    }
    pack_text(&r->expected, "digest");
    TRY(take_framed(r, r->digest, DIGEST_BYTES, error));
    TRY(take_found(r, 1, error));
    return r->found.size == 0 ? OPAF_OK : refuse_damage("it has bytes after its end", error);
}

/* For version 1, and to say what is wrong with anything else. */
static STATUS read_whole(reading *r, cursor bytes, model *m, opaf_error *error)
{
    document d;
    TRY(unpack_document(&d, bytes.next, bytes.left, FORMAT, MODEL_VERSION, error));
    cursor encoded_plan = unpack_bytes(&d, d.root, "plan");
    cursor weights = unpack_bytes(&d, d.root, "weights");
    unpack_fixed(&d, d.root, "digest", r->digest, DIGEST_BYTES);
    TRY(unpack_finish(&d, error));
    TRY(adopt_plan(encoded_plan, true, m, error));
    if (weights.left != weight_bytes(m)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "the compiled model's weights do not fit its plan. Compile it again");
    }
    m->weights = malloc(weights.left + 1);
    if (!m->weights) {
        return FAIL_MEMORY(error);
    }
    memcpy(m->weights, weights.next, weights.left);
    return OPAF_OK;
}

static STATUS read_any_version(reading *r, model *m, opaf_error *error)
{
    cursor whole = r->memory;
    pack_document(&r->expected, FORMAT, MODEL_VERSION, MODEL_FIELDS);
    pack_text(&r->expected, "plan");
    TRY(take_found(r, r->expected.size, error));
    if (found_expected(r)) {
        return read_blocks(r, m, error);
    }
    if (r->file) {
        TRY(input_read_rest(r->file, MODEL_MAX_LEGACY_BYTES, &r->found, error));
        whole = (cursor){.next = r->found.data, .left = r->found.size};
    }
    return read_whole(r, whole, m, error);
}

/* Any words are valid weights, so only the digest can tell that a file was damaged. */
static STATUS check_digest(const model *m, const uint8_t stated[DIGEST_BYTES], weight_hashes *found,
                           opaf_error *error)
{
    TRY(model_hash(m, found, error));
    bool equal = CRYPTO_memcmp(found->digest, stated, DIGEST_BYTES) == 0;
    return equal ? OPAF_OK : refuse_damage("its digest does not match", error);
}

/* `hashes` may be NULL. */
static STATUS decode(reading *r, model *out, weight_hashes *hashes, opaf_error *error)
{
    *out = (model){0};
    weight_hashes found;
    opaf_status status = read_any_version(r, out, error);
    if (status == OPAF_OK) {
        status = check_digest(out, r->digest, &found, error);
    }
    if (status != OPAF_OK) {
        model_free(out);
    } else if (hashes) {
        *hashes = found;
    }
    secret_wipe(&found, sizeof found);
    buffer_free(&r->expected);
    buffer_free(&r->found);
    weight_blocks_free(&r->blocks);
    secret_wipe(r->digest, sizeof r->digest);
    return status;
}

opaf_status model_decode(const void *bytes, size_t size, model *out, opaf_error *error)
{
    return decode(&(reading){.memory = {.next = bytes, .left = size}}, out, NULL, error);
}

opaf_status model_load_hashed(const char *path, model *out, weight_hashes *hashes,
                              opaf_error *error)
{
    *out = (model){0};
    input_file file;
    TRY(input_open(path, &file, error));
    opaf_status status = decode(&(reading){.file = &file}, out, hashes, error);
    if (status == OPAF_ERROR_DATA) {
        error_prefix(error, "%s", file.name);
    }
    input_close(&file);
    return status;
}

opaf_status model_load(const char *path, model *out, opaf_error *error)
{
    return model_load_hashed(path, out, NULL, error);
}

void model_free(model *m)
{
    secret_free(m->weights, weight_bytes(m));
    plan_free(&m->plan);
    *m = (model){0};
}
