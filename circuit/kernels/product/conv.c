/* Convolution. */
#include <string.h>

#include "circuit/convolution.h"
#include "circuit/kernels/kernels.h"

void KERNEL(conv)(const step *s, const frame *f)
{
    conv_shape c;
    memcpy(&c, f->tables[s->parameter[0]].words, sizeof c);
    conv_sizes n = conv_measure(&c, CIRCUIT_MAX_COUNT);
    const uint64_t *x = vector_at(f, s->in[0]), *w = vector_at(f, s->in[1]);
    uint128 sign = (uint128)1 << (s->in[1].bits - 1);
    for (size_t i = 0; i < s->out.count; i++) {
        size_t channel = i / n.out_positions, filter = channel % (c.groups * c.out_channels);
        size_t first = channel / c.out_channels * c.in_channels, source = 0;
        uint128 total = 0;
        for (size_t tap = 0; tap < n.taps; tap++) {
            bool is_inside = conv_source(&c, i % n.out_positions, tap, &source);
            for (size_t k = 0; is_inside && k < c.in_channels; k++) {
                uint128 weight = wide_load(w, vector_stride(s->in[1]),
                                           (filter * c.in_channels + k) * n.taps + tap);
                total +=
                    ((weight ^ sign) - sign) *
                    wide_load(x, vector_stride(s->in[0]), (first + k) * n.in_positions + source);
            }
        }
        wide_store(vector_at(f, s->out), vector_stride(s->out), i,
                   total & ring_mask_wide(s->out.bits));
    }
}
