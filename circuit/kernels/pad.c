/* The pads of oblivious transfers: H(x, i) = AES(AES(x) ^ i) ^ AES(x), the tweakable
 * correlation-robust hash of Guo, Katz, Wang and Yu (2020). */
#include "circuit/kernels/kernels.h"

enum {
    GROUP = 256
};

_Static_assert(2 * GROUP <= (int)WORKSPACE_BLOCKS, "a group must fit");

static void flip_keys(uint64_t *restrict out, const uint64_t *restrict keys,
                      const uint64_t *restrict flips, const uint64_t *delta, size_t count)
{
    uint64_t low = delta[0], high = delta[1];
    for (size_t i = 0; i < count; i++) {
        out[2 * i] = keys[2 * i] ^ (-flips[i] & low);
        out[2 * i + 1] = keys[2 * i + 1] ^ (-flips[i] & high);
    }
}

static void add_tweaks(uint64_t *restrict out, const uint64_t *restrict inner, uint64_t first,
                       uint64_t tweak, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        out[2 * i] = inner[2 * i] ^ (first + i);
        out[2 * i + 1] = inner[2 * i + 1] ^ tweak;
    }
}

static void finish(uint64_t *restrict out, const uint64_t *restrict inner,
                   const uint64_t *restrict outer, unsigned bits, size_t count)
{
    uint64_t low = ring_mask(bits), high = bits > 64 ? ring_mask(bits - 64) : 0;
    for (size_t i = 0; bits <= 64 && i < count; i++) {
        out[i] = (inner[2 * i] ^ outer[2 * i]) & low;
    }
    for (size_t i = 0; bits > 64 && i < count; i++) {
        out[2 * i] = inner[2 * i] ^ outer[2 * i];
        out[2 * i + 1] = (inner[2 * i + 1] ^ outer[2 * i + 1]) & high;
    }
}

void KERNEL(pad)(const step *s, const frame *f)
{
    aes_block *inner = f->workspace, *outer = inner + GROUP;
    for (size_t first = 0; first < s->out.count; first += GROUP) {
        size_t count = smaller(s->out.count - first, GROUP);
        const uint64_t *keys = vector_at(f, s->in[0]) + 2 * first;
        if (s->in[1].count > 0) {
            flip_keys((uint64_t *)inner, keys, vector_at(f, s->in[1]) + first,
                      vector_at(f, s->in[2]), count);
            keys = (const uint64_t *)inner;
        }
        aes_encrypt(f->hash, (const aes_block *)keys, inner, count);
        add_tweaks((uint64_t *)outer, (const uint64_t *)inner, first, s->parameter[0], count);
        aes_encrypt(f->hash, outer, outer, count);
        finish(vector_at(f, s->out) + first * vector_stride(s->out), (const uint64_t *)inner,
               (const uint64_t *)outer, s->out.bits, count);
    }
}
