/* Values that enter or leave a tile: ports, weights, constants and expanded seeds. */
#include <string.h>

#include "circuit/kernels/kernels.h"

static size_t present(const frame *f, vector v)
{
    return f->missing < v.count ? v.count - f->missing : 0;
}

void KERNEL(input)(const step *s, const frame *f)
{
    uint64_t *out = vector_at(f, s->out);
    vector given = s->out;
    given.count = (uint32_t)present(f, s->out);
    copy_reduced(out, f->inputs[s->parameter[1]] + f->tile * s->out.count, given);
    memset(out + given.count, 0, (s->out.count - given.count) * sizeof *out);
}

void KERNEL(output)(const step *s, const frame *f)
{
    memcpy(f->outputs[s->parameter[0]] + f->tile * s->in[0].count, vector_at(f, s->in[0]),
           present(f, s->in[0]) * sizeof(uint64_t));
}

void KERNEL(weights)(const step *s, const frame *f)
{
    copy_reduced(vector_at(f, s->out), f->weights + s->parameter[0], s->out);
}

void KERNEL(constant)(const step *s, const frame *f)
{
    wide_store(vector_at(f, s->out), vector_stride(s->out), 0,
               wide_load(s->parameter, 2, 0) & ring_mask_wide(s->out.bits));
}

void KERNEL(constants)(const step *s, const frame *f)
{
    copy_reduced(vector_at(f, s->out), f->tables[s->parameter[0]].words, s->out);
}

ALWAYS_INLINE void widen(uint64_t *restrict out, const uint8_t *restrict lanes, size_t lane_bytes,
                         size_t count, uint64_t mask)
{
    for (size_t i = 0; i < count; i++) {
        uint16_t half = 0;
        uint32_t word = 0;
        memcpy(lane_bytes == 4 ? (void *)&word : (void *)&half, lanes + i * lane_bytes, lane_bytes);
        out[i] = (half | word) & mask;
    }
}

/* An element takes the next 1, 2, 4, 8 or 16 bytes of its node's stream: the fewest that hold it.
 * The step starts at element parameter[1] of the node, which is a multiple of 16. */
void KERNEL(random)(const step *s, const frame *f)
{
    aes *stream = f->streams[s->parameter[0] == PARTY_2];
    uint64_t *out = vector_at(f, s->out);
    unsigned bits = s->out.bits;
    uint64_t number = s->position + f->salt[1], first = s->parameter[1];
    if (bits > 32) {
        /* Slots are whole cache lines, so an odd count has room for its last half block. */
        size_t blocks = divide_up(s->out.count * vector_stride(s->out), 2);
        aes_stream(stream, number, f->salt[0] + first * vector_stride(s->out) / 2, (aes_block *)out,
                   blocks);
        if (bits % 64 != 0) {
            copy_reduced(out, out, s->out);
        }
        return;
    }
    size_t lane_bytes = bits > 16 ? 4 : bits > 8 ? 2 : 1;
    size_t per_block = sizeof(aes_block) / lane_bytes, most = WORKSPACE_BLOCKS * per_block;
    const uint8_t *lanes = (const uint8_t *)f->workspace;
    for (size_t done = 0; done < s->out.count; done += most) {
        size_t count = s->out.count - done < most ? s->out.count - done : most;
        aes_stream(stream, number, f->salt[0] + (first + done) / per_block, f->workspace,
                   divide_up(count, per_block));
        if (lane_bytes == 4) {
            widen(out + done, lanes, 4, count, ring_mask(bits));
        } else if (lane_bytes == 2) {
            widen(out + done, lanes, 2, count, ring_mask(bits));
        } else {
            widen(out + done, lanes, 1, count, ring_mask(bits));
        }
    }
}
