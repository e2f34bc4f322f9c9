/* The kernels of convolutions and matrix products, at random shapes and widths, against plain
 * 128-bit arithmetic. Each runs on every backend, whole and in parts. */
#include <stdlib.h>
#include <string.h>

#include "circuit/convolution.h"
#include "circuit/executor/step.h"
#include "tests/support/test.h"

enum {
    MOST_WORK = 400000
};

static test_random source;

static unsigned pick(unsigned low, unsigned high)
{
    return test_random_between(&source, low, high);
}

/* Each has an allocation of its own, so that the sanitizers see any access outside it. */
typedef struct {
    uint64_t *words;
    vector v;
} operand;

static operand allocate(region place, size_t count, unsigned bits)
{
    operand o = {.v = {place, (uint32_t)count, bits}};
    o.words = malloc(count * vector_stride(o.v) * sizeof *o.words);
    assert_non_null(o.words);
    return o;
}

static uint128 element(const operand *o, size_t i)
{
    return o->v.bits > 64 ? (uint128)o->words[2 * i + 1] << 64 | o->words[2 * i] : o->words[i];
}

/* Some operands have only the values at which limbs and signs turn over. */
static operand random_operand(region place, size_t count, unsigned bits)
{
    operand o = allocate(place, count, bits);
    bool is_extreme = pick(0, 2) == 0;
    uint128 top = (uint128)1 << (bits - 1);
    const uint128 extremes[] = {top, top - 1, ~(uint128)0, 1U << 31, INT32_MAX, 0x800080008000};
    for (size_t i = 0; i < count; i++) {
        uint128 value = (uint128)test_random_word(&source) << 64;
        value |= test_random_word(&source);
        value = (is_extreme ? extremes[value % LENGTH(extremes)] : value) & ring_mask_wide(bits);
        memcpy(o.words + i * vector_stride(o.v), &value, vector_stride(o.v) * sizeof *o.words);
    }
    return o;
}

/* Runs each part by itself, over outputs that hold a mark. Every element must be written by one
 * part alone, so that threads do not meet. */
static void check_parts(kernel *run, const step *s, frame *f, const operand *out,
                        const uint128 *expected)
{
    size_t count = out->v.count, bytes = count * vector_stride(out->v) * sizeof *out->words;
    uint8_t *writers = calloc(count, 1);
    assert_non_null(writers);
    for (f->part = 0; f->part <= f->other_parts; f->part++) {
        memset(out->words, 0xa5, bytes);
        memset(f->workspace, 0x5a, WORKSPACE_BLOCKS * sizeof(aes_block));
        uint128 mark = element(out, 0);
        run(s, f);
        for (size_t i = 0; i < count; i++) {
            if (element(out, i) == mark) {
                continue;
            }
            writers[i]++;
            if (element(out, i) != (expected[i] & ring_mask_wide(out->v.bits))) {
                fail_msg("element %zu of %zu is wrong in %u bits", i, count, out->v.bits);
            }
        }
    }
    for (size_t i = 0; i < count; i++) {
        assert_int_equal(writers[i], 1);
    }
    free(writers);
}

/* Frees the operands and `expected`. */
static void check(step s, const circuit_table *table, operand x, operand y, uint128 *expected)
{
    operand out = allocate(REGION_SCRATCH, s.out.count, x.v.bits);
    frame f = {.tables = table,
               .workspace = aligned_alloc(64, WORKSPACE_BLOCKS * sizeof(aes_block))};
    assert_non_null(f.workspace);
    f.regions[x.v.place] = x.words;
    f.regions[y.v.place] = y.words;
    f.regions[out.v.place] = out.words;
    s.out = out.v;
    s.in[0] = x.v;
    s.in[1] = y.v;
    for (backend b = BACKEND_PORTABLE; b <= cpu_backend(); b++) {
        f.other_parts = pick(0, 1) ? 0 : pick(1, 6);
        check_parts(kernel_find(b, &s), &s, &f, &out, expected);
    }
    free(f.workspace);
    free(x.words);
    free(y.words);
    free(out.words);
    free(expected);
}

/* The position that `tap` joins to `position`, which is an output unless the convolution is
 * transposed. Negative if it lies outside. */
static int64_t joined(const conv_shape *c, size_t position, size_t tap)
{
    int64_t index = 0, scale = 1;
    for (size_t i = CONV_AXES; i-- > 0;) {
        conv_axis a = c->axes[i];
        size_t own = c->is_transposed ? a.input : a.output;
        int64_t other = (int64_t)(c->is_transposed ? a.output : a.input);
        int64_t at = (int64_t)(position % own * a.stride + tap % a.taps * a.dilation) - a.padding;
        if (at < 0 || at >= other) {
            return -1;
        }
        index += at * scale;
        scale *= other;
        position /= own;
        tap /= a.taps;
    }
    return index;
}

static void add_tap(const conv_shape *c, const conv_sizes *n, const operand operands[2], size_t tap,
                    size_t from, uint128 *to)
{
    unsigned weight_bits = operands[1].v.bits;
    for (size_t channel = 0; channel < n->output / n->out_positions; channel++) {
        size_t filter = channel % (c->groups * c->out_channels);
        for (size_t k = 0; k < c->in_channels; k++) {
            uint128 w = element(&operands[1], (filter * c->in_channels + k) * n->taps + tap);
            w |= w >> (weight_bits - 1) ? ~ring_mask_wide(weight_bits) : 0;
            size_t read = channel / c->out_channels * c->in_channels + k;
            to[channel * n->out_positions] +=
                w * element(&operands[0], read * n->in_positions + from);
        }
    }
}

static void check_convolution(conv_shape c, unsigned bits, unsigned weight_bits)
{
    conv_sizes n = conv_measure(&c, CIRCUIT_MAX_COUNT);
    operand operands[2] = {random_operand(REGION_CARRIED, n.input, bits)};
    operands[1] = random_operand(REGION_PER_BATCH, n.weights, weight_bits);
    uint128 *expected = calloc(n.output, sizeof *expected);
    assert_non_null(expected);
    for (size_t p = 0; p < (c.is_transposed ? n.in_positions : n.out_positions); p++) {
        for (size_t tap = 0; tap < n.taps; tap++) {
            int64_t q = joined(&c, p, tap);
            if (q >= 0) {
                add_tap(&c, &n, operands, tap, c.is_transposed ? p : (size_t)q,
                        expected + (c.is_transposed ? (size_t)q : p));
            }
        }
    }
    uint64_t words[sizeof c / sizeof(uint64_t)];
    circuit_table table = {memcpy(words, &c, sizeof c), LENGTH(words)};
    check((step){.kind = OP_CONV, .out.count = (uint32_t)n.output}, &table, operands[0],
          operands[1], expected);
}

static unsigned any_bits(void)
{
    return pick(0, 7) ? pick(pick(0, 3) ? 28 : 1, 64) : pick(65, 128);
}

/* Mostly small, and now and then up to `most`. */
static unsigned any_size(unsigned most)
{
    return pick(1, pick(0, 2) ? 1 + most / 8 : most);
}

/* The lengths need not agree with the taps: positions outside count as zeros. */
static conv_axis any_axis(unsigned longest)
{
    conv_axis a;
    a.input = pick(1, longest);
    a.taps = pick(0, 1) ? 3 : any_size(longest);
    a.stride = pick(0, 1) ? 1 : pick(1, 4);
    a.dilation = pick(0, 2) ? 1 : pick(1, 3);
    a.padding = (int64_t)pick(0, 5) - 2;
    a.output = pick(0, 1) ? divide_up(a.input, a.stride) : pick(1, longest);
    return a;
}

static const conv_axis SINGLE = {1, 1, 1, 1, 1, 0};

static conv_shape any_shape(void)
{
    for (;;) {
        conv_shape c = {.axes = {SINGLE, SINGLE, SINGLE}};
        c.images = any_size(6);
        c.groups = any_size(7);
        c.in_channels = any_size(70);
        c.out_channels = any_size(30);
        c.is_transposed = pick(0, 3) == 0;
        unsigned rank = pick(1, CONV_AXES);
        for (size_t i = CONV_AXES - rank; i < CONV_AXES; i++) {
            c.axes[i] = any_axis((const unsigned[]){150, 18, 7}[rank - 1]);
        }
        conv_sizes n = conv_measure(&c, CIRCUIT_MAX_COUNT);
        if (n.weights * c.images * (n.in_positions + n.out_positions) <= MOST_WORK) {
            return c;
        }
    }
}

static size_t trials(size_t usual)
{
    return test_is_slow() ? 30 * usual : usual / (test_is_sanitized() ? 3 : 1);
}

static void convolutions_of_any_shape(void **state)
{
    (void)state;
    for (size_t i = 0; i < trials(900); i++) {
        unsigned bits = any_bits(), weight_bits = pick(0, 1) ? bits : pick(1, bits);
        check_convolution(any_shape(), bits, weight_bits);
    }
}

/* The limbs change with the widths, and at other ones where Winograd's method applies. */
static void convolutions_at_every_width(void **state)
{
    (void)state;
    for (unsigned bits = 1; bits <= 64; bits++) {
        const unsigned widths[] = {1, 29, 30, 32, 33, bits};
        for (size_t i = 0; i < 2 * LENGTH(widths); i++) {
            conv_axis a = {8, 8 >> i % 2, 3, 1 + i % 2, 1, 1};
            if (widths[i / 2] <= bits) {
                check_convolution((conv_shape){1, 1, 16, 4, false, {SINGLE, a, a}}, bits,
                                  widths[i / 2]);
            }
        }
    }
}

static void convolutions_of_many_blocks(void **state)
{
    (void)state;
    const conv_axis same = {7, 7, 3, 1, 1, 1}, halved = {30, 15, 7, 2, 1, 3};
    const conv_axis doubled = {5, 10, 4, 2, 1, 1}, long_filter = {700, 9, 650, 5, 1, 2};
    const conv_shape shapes[] = {
        {1, 1, 300, 9, false, {SINGLE, same, same}},
        {3, 2, 21, 5, false, {same, same, same}},
        {2, 1, 7, 10, false, {SINGLE, halved, halved}},
        {2, 1, 700, 5, true, {SINGLE, doubled, doubled}},
        {1, 1, 2, 4, false, {SINGLE, same, long_filter}},
        {1, 1, 5, 4, false, {SINGLE, same, {40, 20, 21, 1, 1, 0}}},
        {70, 1, 900, 5, false, {SINGLE, SINGLE, SINGLE}},
    };
    for (size_t i = 0; i < LENGTH(shapes); i++) {
        check_convolution(shapes[i], 52, 20);
        check_convolution(shapes[i], 60, 60);
    }
}

static void check_matrices(size_t products, size_t rows, size_t inner, size_t columns)
{
    unsigned bits = any_bits(), y_bits = bits > 64 ? pick(65, 128) : pick(1, 64);
    size_t left = pick(0, 1) ? products : 1, right = pick(0, 1) ? products : 1;
    operand x = random_operand(REGION_CARRIED, left * rows * inner, bits);
    operand y = random_operand(REGION_PER_BATCH, right * inner * columns, y_bits);
    size_t count = products * rows * columns;
    uint128 *expected = calloc(count, sizeof *expected);
    assert_non_null(expected);
    for (size_t at = 0; at < count; at++) {
        size_t p = at / (rows * columns), i = at / columns % rows, j = at % columns;
        for (size_t k = 0; k < inner; k++) {
            expected[at] += element(&x, (p % left * rows + i) * inner + k) *
                            element(&y, (p % right * inner + k) * columns + j);
        }
    }
    step s = {.kind = OP_MATMUL, .out.count = (uint32_t)count, .parameter = {rows, inner, columns}};
    check(s, NULL, x, y, expected);
}

static void matrices_of_any_shape(void **state)
{
    (void)state;
    for (size_t i = 0; i < trials(500); i++) {
        size_t products = pick(1, 3), rows = any_size(40), inner = any_size(400);
        check_matrices(products, rows, inner, any_size(150));
    }
}

int main(void)
{
    source = test_random_start();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(convolutions_of_any_shape),
        cmocka_unit_test(convolutions_at_every_width),
        cmocka_unit_test(convolutions_of_many_blocks),
        cmocka_unit_test(matrices_of_any_shape),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
