/* Hashing a vector, so that the parties can tell whether theirs are equal. The circuit fixes every
 * length, so the hashed bytes need none. */
#include <string.h>

#include "base/digest.h"
#include "circuit/kernels/kernels.h"

enum {
    CHUNK_WORDS = 512,
    RESULT_WORDS = 2
};

/* Cuts the values into rows of `words`, and lays the rows side by side in that many words. */
static void pack_rows(uint64_t *restrict out, size_t words, const uint64_t *restrict values,
                      size_t count, unsigned bits)
{
    memcpy(out, values, words * sizeof *out);
    for (size_t first = words, shift = bits; first < count; first += words, shift += bits) {
        size_t length = smaller(words, count - first);
        for (size_t i = 0; i < length; i++) {
            out[i] |= values[first + i] << shift;
        }
    }
}

static void add_packed(digest_stream *d, const uint64_t *values, vector v)
{
    uint64_t chunk[CHUNK_WORDS];
    size_t in_a_word = 64 / v.bits, most = CHUNK_WORDS * in_a_word;
    for (size_t done = 0; done < v.count; done += most) {
        size_t count = smaller(most, v.count - done), words = divide_up(count, in_a_word);
        pack_rows(chunk, words, values + done, count, v.bits);
        digest_add(d, chunk, words * sizeof *chunk);
    }
    secret_wipe(chunk, smaller(CHUNK_WORDS, divide_up(v.count, in_a_word)) * sizeof *chunk);
}

void KERNEL(digest)(const step *s, const frame *f)
{
    vector v = s->in[0];
    digest_stream d = digest_begin();
    if (s->in[1].count > 0) {
        digest_add(&d, vector_at(f, s->in[1]), RESULT_WORDS * sizeof(uint64_t));
    }
    if (v.bits <= 32) {
        add_packed(&d, vector_at(f, v), v);
    } else {
        digest_add(&d, vector_at(f, v), v.count * vector_stride(v) * sizeof(uint64_t));
    }
    uint8_t digest[DIGEST_BYTES];
    if (digest_end(&d, digest, NULL) != OPAF_OK) {
        /* The flag stops the evaluation. Whatever reads the result before then must find no match,
         * even if OpenSSL failed at both parties. */
        f->hash->failed = true;
        memset(digest, (int)f->self, sizeof digest);
    }
    memcpy(vector_at(f, s->out), digest, RESULT_WORDS * sizeof(uint64_t));
    secret_wipe(digest, sizeof digest);
}
