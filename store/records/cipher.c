#include "store/records/cipher.h"

#include <inttypes.h>
#include <openssl/sha.h>
#include <string.h>

/* Elsewhere it is a constant, so even a build that is not optimised calls nothing of gcm.h. */
#if defined(__x86_64__)
#define IS_TUNED(c) (!(c)->gcm)
#else
#define IS_TUNED(c) false
#endif

static opaf_status report(const cipher *c, opaf_error *error)
{
    return c->failed ? FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL failed on a record") : OPAF_OK;
}

opaf_status cipher_init(cipher *c, const plan *p, role party, bool encrypts, opaf_error *error)
{
    *c = (cipher){.hash = EVP_MD_fetch(NULL, "SHA512", NULL),
                  .hasher = EVP_MD_CTX_new(),
                  .context.party = party};
    memcpy(c->context.plan, p->digest, DIGEST_BYTES);
    c->failed = !c->hash || !c->hasher;
    if (encrypts || !gcm_opener_is_available()) {
        c->gcm = EVP_CIPHER_CTX_new();
        c->failed = c->failed || !c->gcm ||
                    EVP_CipherInit_ex2(c->gcm, EVP_aes_128_gcm(), NULL, NULL, encrypts, NULL) != 1;
    }
    return report(c, error);
}

void cipher_free(cipher *c)
{
    EVP_CIPHER_CTX_free(c->gcm);
    EVP_MD_CTX_free(c->hasher);
    EVP_MD_free(c->hash);
    secret_wipe(c, sizeof *c);
}

/* Takes `steps` steps. The key of the last run passed is left after the chain value in `link`. */
static void ratchet(cipher *c, uint8_t chain[CHAIN_BYTES], uint64_t steps,
                    uint8_t link[SHA512_DIGEST_LENGTH])
{
    static const char label[] = "opaf store chain";
    for (; steps > 0 && !c->failed; steps--) {
        c->failed = EVP_DigestInit_ex2(c->hasher, c->hash, NULL) != 1 ||
                    EVP_DigestUpdate(c->hasher, label, sizeof label - 1) != 1 ||
                    EVP_DigestUpdate(c->hasher, chain, CHAIN_BYTES) != 1 ||
                    EVP_DigestFinal_ex(c->hasher, link, NULL) != 1;
        memcpy(chain, link, CHAIN_BYTES);
    }
}

opaf_status cipher_advance(cipher *c, segment *s, uint64_t run, opaf_error *error)
{
    uint8_t link[SHA512_DIGEST_LENGTH] = {0};
    if (run > s->next) {
        ratchet(c, s->chain, run - s->next, link);
        s->next = run;
    }
    if (s->next == s->end) {
        /* The chain may lead on to runs that a repair put in another entry. */
        secret_wipe(s->chain, CHAIN_BYTES);
        secret_wipe(s->batch.batch_seed, SEED_BYTES);
    }
    secret_wipe(link, sizeof link);
    return report(c, error);
}

void cipher_seek(cipher *c, const segment *s)
{
    c->has_key = false;
    c->next = s->next;
    memcpy(c->chain, s->chain, CHAIN_BYTES);
    memcpy(c->context.deal, s->batch.deal, STORE_ID_BYTES);
    memcpy(c->context.batch, s->batch.id, STORE_ID_BYTES);
}

/* `key` is NULL if it has not changed. */
static bool start_piece(cipher *c, const uint8_t *key, const uint8_t nonce[GCM_NONCE_BYTES])
{
    if (IS_TUNED(c)) {
        if (key) {
            gcm_opener_set_key(&c->tuned, key);
        }
        gcm_opener_begin(&c->tuned, nonce, &c->context, sizeof c->context);
        return true;
    }
    int size;
    return EVP_CipherInit_ex2(c->gcm, NULL, key, nonce, -1, NULL) == 1 &&
           EVP_CipherUpdate(c->gcm, NULL, &size, (const uint8_t *)&c->context, sizeof c->context) ==
               1;
}

void cipher_begin(cipher *c, uint64_t run, uint64_t tile, uint32_t piece)
{
    uint8_t link[SHA512_DIGEST_LENGTH] = {0};
    const uint8_t *key = NULL;
    if (run >= c->next) {
        ratchet(c, c->chain, run + 1 - c->next, link);
        key = link + CHAIN_BYTES;
        c->next = run + 1;
        c->has_key = true;
    }
    uint8_t nonce[GCM_NONCE_BYTES] = {0};
    memcpy(nonce, &tile, sizeof tile);
    memcpy(nonce + sizeof tile, &piece, sizeof piece);
    c->context.run = run;
    c->context.tile = tile;
    c->failed = c->failed || !c->has_key || run + 1 != c->next || !start_piece(c, key, nonce);
    secret_wipe(link, sizeof link);
}

void cipher_update(cipher *c, const uint8_t *in, size_t size, uint8_t *out)
{
    int written;
    if (IS_TUNED(c) && !c->failed) {
        gcm_opener_decrypt(&c->tuned, in, size, out);
    } else {
        c->failed = c->failed || EVP_CipherUpdate(c->gcm, out, &written, in, (int)size) != 1;
    }
}

opaf_status cipher_seal(cipher *c, uint8_t tag[TAG_BYTES], opaf_error *error)
{
    int written;
    c->failed = c->failed || EVP_CipherFinal_ex(c->gcm, tag, &written) != 1 ||
                EVP_CIPHER_CTX_ctrl(c->gcm, EVP_CTRL_AEAD_GET_TAG, TAG_BYTES, tag) != 1;
    return report(c, error);
}

opaf_status cipher_open(cipher *c, uint8_t tag[TAG_BYTES], opaf_error *error)
{
    int written;
    c->failed = c->failed || (!IS_TUNED(c) && EVP_CIPHER_CTX_ctrl(c->gcm, EVP_CTRL_AEAD_SET_TAG,
                                                                  TAG_BYTES, tag) != 1);
    TRY(report(c, error));
    if (IS_TUNED(c) ? !gcm_opener_end(&c->tuned, tag)
                    : EVP_CipherFinal_ex(c->gcm, tag, &written) != 1) {
        return FAIL(error, OPAF_ERROR_DATA, "run %" PRIu64 " fails authentication", c->context.run);
    }
    return OPAF_OK;
}
