#include "base/aes.h"

#include <string.h>

#include <openssl/evp.h>

#include "base/aes_x86.h"
#include "base/secret.h"

#if defined(__x86_64__)
typedef void encryptor(const aes_block *round_keys, const aes_block *in, aes_block counter,
                       aes_block *out, size_t count);

static encryptor *const encryptors[] = {
    [AES_NI] = aesni_encrypt, [AES_VAES] = vaes_encrypt, [AES_VAES_512] = vaes_512_encrypt};
#endif

/* QEMU 7.2 offers VAES, but gives the upper block the lower one's result. Masks would repeat. */
static bool works(aes_engine engine)
{
#if defined(__x86_64__)
    const uint8_t key[16] = {1};
    aes_block round_keys[AES_ROUNDS + 1], wide[16], narrow[LENGTH(wide)];
    aesni_expand_key(key, round_keys);
    encryptors[engine](round_keys, NULL, (aes_block){0, 0}, wide, LENGTH(wide));
    aesni_encrypt(round_keys, NULL, (aes_block){0, 0}, narrow, LENGTH(narrow));
    return memcmp((const uint8_t *)wide, (const uint8_t *)narrow, sizeof wide) == 0;
#else
    return engine == AES_OPENSSL;
#endif
}

aes_engine aes_best_engine(backend b)
{
    if (b == BACKEND_PORTABLE) {
        return AES_OPENSSL;
    }
    aes_engine wide = b == BACKEND_AVX512 ? AES_VAES_512 : AES_VAES;
    return cpu_has_vaes() && works(wide) ? wide : AES_NI;
}

opaf_status aes_create(aes *a, aes_engine engine, opaf_error *error)
{
    *a = (aes){.engine = engine};
    if (engine != AES_OPENSSL) {
        return OPAF_OK;
    }
    a->cipher = EVP_CIPHER_CTX_new();
    if (!a->cipher || !EVP_EncryptInit_ex(a->cipher, EVP_aes_128_ecb(), NULL, NULL, NULL)) {
        aes_destroy(a);
        return FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL does not provide AES-128");
    }
    return OPAF_OK;
}

void aes_destroy(aes *a)
{
    EVP_CIPHER_CTX_free(a->cipher);
    secret_wipe(a, sizeof *a);
}

void aes_set_key(aes *a, const uint8_t key[16])
{
#if defined(__x86_64__)
    if (a->engine != AES_OPENSSL) {
        aesni_expand_key(key, a->round_keys);
        return;
    }
#endif
    a->failed |= !EVP_EncryptInit_ex(a->cipher, NULL, NULL, key, NULL);
}

static void openssl_encrypt(aes *a, const aes_block *in, aes_block *out, size_t count)
{
    const size_t most = 1 << 20; /* OpenSSL counts bytes in an int. */
    for (size_t done = 0; done < count; done += most) {
        int size = (int)((count - done < most ? count - done : most) * sizeof *in);
        int written = 0;
        a->failed |= !EVP_EncryptUpdate(a->cipher, (uint8_t *)(out + done), &written,
                                        (const uint8_t *)(in + done), size) ||
                     written != size;
    }
}

static void encrypt(aes *a, const aes_block *in, aes_block counter, aes_block *out, size_t count)
{
#if defined(__x86_64__)
    if (a->engine != AES_OPENSSL) {
        encryptors[a->engine](a->round_keys, in, counter, out, count);
        return;
    }
#endif
    for (size_t i = 0; !in && i < count; i++) {
        out[i] = counter + (aes_block){i, 0};
    }
    openssl_encrypt(a, in ? in : out, out, count);
}

void aes_encrypt(aes *a, const aes_block *in, aes_block *out, size_t count)
{
    encrypt(a, in, (aes_block){0, 0}, out, count);
}

void aes_stream(aes *a, uint64_t stream, uint64_t first, aes_block *out, size_t count)
{
    encrypt(a, NULL, (aes_block){first, stream}, out, count);
}
