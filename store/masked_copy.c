#include "store/masked_copy.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/digest.h"
#include "store/internal.h"

enum {
    SALT_BYTES = 16,
    STEP_BYTES = 256 << 10 /* So that what has been read is decrypted from the cache. */
};

/* The encrypted message follows it. */
typedef struct {
    uint8_t batch[STORE_ID_BYTES];
    uint8_t salt[SALT_BYTES];
    uint8_t tag[TAG_BYTES];
} copy_header;

static size_t message_bytes(const store *s)
{
    return s->plan.cost.per_batch_bytes[0];
}

static bool keeps_copy(const store *s)
{
    return s->identity.party == PARTY_2 && plan_keeps_masked_weights(&s->plan);
}

/* The first COPY_KEY_BYTES of HMAC-SHA-256. */
static bool derive(const uint8_t *key, size_t key_size, const uint8_t *context, size_t size,
                   uint8_t out[COPY_KEY_BYTES])
{
    uint8_t whole[DIGEST_BYTES] = {0};
    bool is_done = digest_keyed(key, key_size, context, size, whole, NULL) == OPAF_OK;
    memcpy(out, whole, COPY_KEY_BYTES);
    secret_wipe(whole, sizeof whole);
    return is_done;
}

opaf_status masked_copy_key(const store *s, const uint8_t weights_secret[DIGEST_BYTES],
                            uint8_t out[COPY_KEY_BYTES], opaf_error *error)
{
    if (!derive(s->identity.tag_key, STORE_KEY_BYTES, weights_secret, DIGEST_BYTES, out)) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL failed to compute HMAC-SHA-256");
    }
    return OPAF_OK;
}

/* AES-GCM, under a key that the salt makes new for each file. NULL on failure. */
static EVP_CIPHER_CTX *gcm_begin(const store *s, masked_name name, const uint8_t salt[SALT_BYTES],
                                 bool encrypts)
{
    static const char label[] = "opaf masked weights 1";
    static const uint8_t nonce[12];
    buffer context = {0};
    buffer_append(&context, label, sizeof label - 1);
    buffer_append(&context, s->plan.digest, DIGEST_BYTES);
    buffer_append(&context, s->identity.deal, STORE_ID_BYTES);
    buffer_append(&context, name.batch, STORE_ID_BYTES);
    buffer_append(&context, salt, SALT_BYTES);
    uint8_t key[COPY_KEY_BYTES];
    EVP_CIPHER_CTX *gcm = EVP_CIPHER_CTX_new();
    if (!gcm || context.failed ||
        !derive(name.key, COPY_KEY_BYTES, context.data, context.size, key) ||
        EVP_CipherInit_ex2(gcm, EVP_aes_128_gcm(), key, nonce, encrypts, NULL) != 1) {
        EVP_CIPHER_CTX_free(gcm);
        gcm = NULL;
    }
    secret_wipe(key, sizeof key);
    buffer_free(&context);
    return gcm;
}

static bool gcm_add(EVP_CIPHER_CTX *gcm, const uint8_t *in, size_t size, uint8_t *out)
{
    int written;
    return EVP_CipherUpdate(gcm, out, &written, in, (int)size) == 1;
}

/* Something other than a file in its place must not block the call. */
static int open_file(const store *s, const char *name, int flags)
{
    return openat(s->home.fd, name, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
}

int masked_copy_open(const store *s)
{
    return keeps_copy(s) ? open_file(s, FILE_MASKED, O_RDONLY) : -1;
}

void masked_copy_close(int fd)
{
    if (fd >= 0) {
        (void)close(fd);
    }
}

bool masked_copy_load(const store *s, int fd, masked_name name, uint8_t *message)
{
    copy_header header;
    if (fd < 0 || !disk_read(fd, &header, sizeof header, 0) ||
        memcmp(header.batch, name.batch, STORE_ID_BYTES) != 0) {
        return false;
    }
    EVP_CIPHER_CTX *gcm = gcm_begin(s, name, header.salt, false);
    bool is_whole = gcm != NULL;
    for (size_t at = 0; is_whole && at < message_bytes(s); at += STEP_BYTES) {
        size_t size = smaller(STEP_BYTES, message_bytes(s) - at);
        is_whole = disk_read(fd, message + at, size, sizeof header + at) &&
                   gcm_add(gcm, message + at, size, message + at);
    }
    int written;
    is_whole = is_whole &&
               EVP_CIPHER_CTX_ctrl(gcm, EVP_CTRL_AEAD_SET_TAG, TAG_BYTES, header.tag) == 1 &&
               EVP_CipherFinal_ex(gcm, header.tag, &written) == 1;
    EVP_CIPHER_CTX_free(gcm);
    return is_whole;
}

/* Needs the ledger. */
static bool has_unspent_runs(const store *s, const uint8_t *batch)
{
    for (size_t i = 1; i < s->ledger.count; i++) {
        const segment *held = ledger_segment(&s->ledger, i);
        if (held->next < held->end && memcmp(held->batch.id, batch, STORE_ID_BYTES) == 0) {
            return true;
        }
    }
    return false;
}

static bool write_draft(const store *s, int fd, masked_name name, const uint8_t *message)
{
    copy_header header = {0};
    memcpy(header.batch, name.batch, STORE_ID_BYTES);
    if (secret_random(header.salt, SALT_BYTES, NULL) != OPAF_OK ||
        ftruncate(fd, sizeof header) != 0) {
        return false;
    }
    EVP_CIPHER_CTX *gcm = gcm_begin(s, name, header.salt, true);
    uint8_t *sealed = malloc(STEP_BYTES);
    bool is_whole = gcm && sealed;
    for (size_t at = 0; is_whole && at < message_bytes(s); at += STEP_BYTES) {
        size_t size = smaller(STEP_BYTES, message_bytes(s) - at);
        is_whole = gcm_add(gcm, message + at, size, sealed) &&
                   disk_write(fd, sealed, size, sizeof header + at);
    }
    int written;
    is_whole = is_whole && EVP_CipherFinal_ex(gcm, header.tag, &written) == 1 &&
               EVP_CIPHER_CTX_ctrl(gcm, EVP_CTRL_AEAD_GET_TAG, TAG_BYTES, header.tag) == 1;
    free(sealed);
    EVP_CIPHER_CTX_free(gcm);
    return is_whole && disk_write(fd, &header, sizeof header, 0);
}

/* One process at a time writes the draft, and the others go without. The file that was opened may
 * have become the copy before the lock came free. */
static bool owns_draft(const store *s, int fd)
{
    struct stat opened, named;
    return flock(fd, LOCK_EX | LOCK_NB) == 0 && fstat(fd, &opened) == 0 &&
           fstatat(s->home.fd, FILE_MASKED_NEXT, &named, 0) == 0 && opened.st_ino == named.st_ino;
}

/* With `renames`, the draft becomes the copy under the same lock, so no spending comes between. */
static bool is_wanted(store *s, const uint8_t *batch, double timeout, bool renames)
{
    if (store_lock_ledger(s, timeout, NULL) != OPAF_OK) {
        return false;
    }
    bool is_live =
        has_unspent_runs(s, batch) &&
        (!renames || renameat(s->home.fd, FILE_MASKED_NEXT, s->home.fd, FILE_MASKED) == 0);
    store_unlock_ledger(s);
    return is_live;
}

void masked_copy_save(store *s, masked_name name, const uint8_t *message, double timeout)
{
    if (!keeps_copy(s) || !is_wanted(s, name.batch, timeout, false)) {
        return;
    }
    int fd = open_file(s, FILE_MASKED_NEXT, O_WRONLY | O_CREAT);
    if (fd >= 0 && owns_draft(s, fd) &&
        !(write_draft(s, fd, name, message) && is_wanted(s, name.batch, timeout, true))) {
        (void)unlinkat(s->home.fd, FILE_MASKED_NEXT, 0);
    }
    masked_copy_close(fd);
}

void masked_copy_tidy(const store *s)
{
    int fd = masked_copy_open(s);
    copy_header header;
    if (fd >= 0 && disk_read(fd, &header, sizeof header, 0) && !has_unspent_runs(s, header.batch)) {
        (void)unlinkat(s->home.fd, FILE_MASKED, 0);
    }
    masked_copy_close(fd);
    /* A draft that nobody is writing was left by a crash. */
    fd = keeps_copy(s) ? open_file(s, FILE_MASKED_NEXT, O_WRONLY) : -1;
    if (fd >= 0 && owns_draft(s, fd)) {
        (void)unlinkat(s->home.fd, FILE_MASKED_NEXT, 0);
    }
    masked_copy_close(fd);
}
