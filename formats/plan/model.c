#include "formats/plan/model.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "formats/msgpack/pack.h"

static const char FORMAT[] = "opaf-model";

static size_t weight_bytes(const model *m)
{
    return m->plan.circuit.weight_words * sizeof(uint64_t);
}

opaf_status model_weights_digest(const model *m, uint8_t out[DIGEST_BYTES], opaf_error *error)
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool done = context && EVP_DigestInit_ex(context, EVP_sha256(), NULL) &&
                EVP_DigestUpdate(context, m->plan.digest, DIGEST_BYTES) &&
                EVP_DigestUpdate(context, m->weights, weight_bytes(m)) &&
                EVP_DigestFinal_ex(context, out, NULL);
    EVP_MD_CTX_free(context);
    return done ? OPAF_OK : FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL could not compute SHA-256");
}

opaf_status model_encode(const model *m, buffer *out, opaf_error *error)
{
    enum {
        FRAMING_BYTES = 256
    };
    size_t size = m->plan.encoded.size + weight_bytes(m);
    if (size > MODEL_MAX_BYTES - FRAMING_BYTES) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "the compiled model takes %zu bytes, and the limit is %d", size,
                    MODEL_MAX_BYTES);
    }
    uint8_t digest[DIGEST_BYTES];
    TRY(model_weights_digest(m, digest, error));
    pack_document(out, FORMAT, MODEL_VERSION, 3);
    pack_bytes_field(out, "plan", m->plan.encoded.data, m->plan.encoded.size);
    pack_bytes_field(out, "weights", m->weights, weight_bytes(m));
    pack_bytes_field(out, "digest", digest, sizeof digest);
    secret_wipe(digest, sizeof digest);
    return out->failed ? FAIL_MEMORY(error) : OPAF_OK;
}

static STATUS take_weights(model *m, cursor weights, opaf_error *error)
{
    if (m->plan.kind != PLAN_MODEL) {
        return FAIL(error, OPAF_ERROR_DATA, "the compiled model holds the plan of a function");
    }
    if (weights.left % sizeof(uint64_t) != 0 ||
        weights.left / sizeof(uint64_t) != m->plan.circuit.weight_words) {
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

/* Any words are valid weights, so only the digest can tell that a file was damaged. */
static STATUS check_digest(const model *m, const uint8_t stated[DIGEST_BYTES], opaf_error *error)
{
    uint8_t digest[DIGEST_BYTES];
    TRY(model_weights_digest(m, digest, error));
    bool equal = CRYPTO_memcmp(digest, stated, DIGEST_BYTES) == 0;
    secret_wipe(digest, sizeof digest);
    return equal ? OPAF_OK
                 : FAIL(error, OPAF_ERROR_DATA,
                        "the compiled model is damaged: its digest does not match. Copy or "
                        "compile it again");
}

static STATUS decode(const void *bytes, size_t size, model *out, uint8_t digest[DIGEST_BYTES],
                     opaf_error *error)
{
    document d;
    TRY(unpack_document(&d, bytes, size, FORMAT, MODEL_VERSION, error));
    cursor encoded_plan = unpack_bytes(&d, d.root, "plan");
    cursor weights = unpack_bytes(&d, d.root, "weights");
    unpack_fixed(&d, d.root, "digest", digest, DIGEST_BYTES);
    TRY(unpack_finish(&d, error));
    TRY(plan_decode(encoded_plan.next, encoded_plan.left, &out->plan, error));
    TRY(take_weights(out, weights, error));
    return check_digest(out, digest, error);
}

opaf_status model_decode(const void *bytes, size_t size, model *out, opaf_error *error)
{
    *out = (model){0};
    uint8_t digest[DIGEST_BYTES];
    opaf_status status = decode(bytes, size, out, digest, error);
    secret_wipe(digest, sizeof digest);
    if (status != OPAF_OK) {
        model_free(out);
    }
    return status;
}

static opaf_status decode_file(const void *bytes, size_t size, void *out, opaf_error *error)
{
    return model_decode(bytes, size, out, error);
}

opaf_status model_load(const char *path, model *out, opaf_error *error)
{
    *out = (model){0};
    return file_load(path, MODEL_MAX_BYTES, decode_file, out, error);
}

void model_free(model *m)
{
    secret_free(m->weights, weight_bytes(m));
    plan_free(&m->plan);
    *m = (model){0};
}
