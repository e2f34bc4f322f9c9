/* Both products copy their right operand into panels that fit the first cache. A few rows of the
 * left operand then meet a panel, with their sums in registers. */
#include "compiler/graph/products.h"

#include <string.h>

#include "base/cpu.h"
#include "base/secret.h"

enum {
    PANEL_DEPTH = 256,
    PANEL_WIDTH = 8,
    BAND_ROWS = 4
};

typedef struct {
    size_t depth, width; /* In use. The other columns are zero. */
    double values[PANEL_DEPTH][PANEL_WIDTH];
} panel;

typedef void band_kernel(const double *const *rows, const panel *p, double (*sums)[PANEL_WIDTH]);

/* Adds the products of BAND_ROWS rows with the panel, two vectors of `lanes` columns at a time. A
 * product is a statement of its own, since a compiler may fuse within one. */
#define DEFINE_BAND_KERNEL(name, lanes)                                                     \
    static void name(const double *const *rows, const panel *p, double(*sums)[PANEL_WIDTH]) \
    {                                                                                       \
        typedef double vector                                                               \
            __attribute__((vector_size((lanes) * sizeof(double)), aligned(8), may_alias));  \
        for (size_t column = 0; column < p->width; column += (size_t)2 * (lanes)) {         \
            vector total[BAND_ROWS][2];                                                     \
            for (size_t row = 0; row < BAND_ROWS; row++) {                                  \
                total[row][0] = *(vector *)&sums[row][column];                              \
                total[row][1] = *(vector *)&sums[row][column + (lanes)];                    \
            }                                                                               \
            for (size_t k = 0; k < p->depth; k++) {                                         \
                const vector *right = (const vector *)&p->values[k][column];                \
                for (size_t row = 0; row < BAND_ROWS; row++) {                              \
                    vector low = rows[row][k] * right[0], high = rows[row][k] * right[1];   \
                    total[row][0] += low;                                                   \
                    total[row][1] += high;                                                  \
                }                                                                           \
            }                                                                               \
            for (size_t row = 0; row < BAND_ROWS; row++) {                                  \
                *(vector *)&sums[row][column] = total[row][0];                              \
                *(vector *)&sums[row][column + (lanes)] = total[row][1];                    \
            }                                                                               \
        }                                                                                   \
    }

DEFINE_BAND_KERNEL(band_portable, 2)
#if defined(__x86_64__)
__attribute__((target("avx2"))) DEFINE_BAND_KERNEL(band_avx2, 4)
#endif

    static band_kernel *choose_kernel(void)
{
#if defined(__x86_64__)
    if (cpu_backend() != BACKEND_PORTABLE) {
        return band_avx2;
    }
#endif
    return band_portable;
}

static size_t at_most(size_t x, size_t limit)
{
    return x < limit ? x : limit;
}

typedef struct {
    band_kernel *kernel;
    size_t rows, inner, columns;
} product;

/* A copy of constant size needs no call. */
static void copy_columns(double *to, const double *from, size_t width)
{
    if (width == PANEL_WIDTH) {
        memcpy(to, from, PANEL_WIDTH * sizeof *to);
    } else {
        memcpy(to, from, width * sizeof *to);
    }
}

/* `left` starts at the panel's first row, and `out` at its first column. */
static void add_panel(const product *m, const double *left, const panel *p, double *out)
{
    for (size_t first = 0; first < m->rows; first += BAND_ROWS) {
        size_t height = at_most(m->rows - first, BAND_ROWS);
        const double *rows[BAND_ROWS];
        double sums[BAND_ROWS][PANEL_WIDTH] = {0};
        for (size_t i = 0; i < BAND_ROWS; i++) {
            rows[i] = left + (first + at_most(i, height - 1)) * m->inner;
        }
        for (size_t i = 0; i < height; i++) {
            copy_columns(sums[i], out + (first + i) * m->columns, p->width);
        }
        m->kernel(rows, p, sums);
        for (size_t i = 0; i < height; i++) {
            copy_columns(out + (first + i) * m->columns, sums[i], p->width);
        }
    }
}

static void open_panel(panel *p, size_t rows_left, size_t columns_left)
{
    p->depth = at_most(rows_left, PANEL_DEPTH);
    p->width = at_most(columns_left, PANEL_WIDTH);
    if (p->width < PANEL_WIDTH) {
        memset(p->values, 0, p->depth * sizeof *p->values);
    }
}

static void close_panel(panel *p, size_t inner)
{
    secret_wipe(p->values, at_most(inner, PANEL_DEPTH) * sizeof *p->values);
}

/* Too few rows to repay a copy of `y`. */
static void add_rows(const double *x, const double *y, size_t rows, size_t inner, size_t columns,
                     double *out)
{
    for (size_t row = 0; row < rows; row++) {
        for (size_t k = 0; k < inner; k++) {
            double factor = x[row * inner + k];
            for (size_t column = 0; column < columns; column++) {
                double term = factor * y[k * columns + column];
                out[row * columns + column] += term;
            }
        }
    }
}

void multiply_reals(const double *x, const double *y, size_t rows, size_t inner, size_t columns,
                    double *out)
{
    memset(out, 0, rows * columns * sizeof *out);
    if (rows < BAND_ROWS) {
        add_rows(x, y, rows, inner, columns, out);
        return;
    }
    product m = {choose_kernel(), rows, inner, columns};
    panel p;
    for (size_t first = 0; first < inner; first += PANEL_DEPTH) {
        for (size_t column = 0; column < columns; column += PANEL_WIDTH) {
            open_panel(&p, inner - first, columns - column);
            for (size_t k = 0; k < p.depth; k++) {
                copy_columns(p.values[k], y + (first + k) * columns + column, p.width);
            }
            add_panel(&m, x + first, &p, out + column);
        }
    }
    close_panel(&p, inner);
}

/* An output position or a tap, by its place on each axis. */
typedef struct {
    size_t along[CONV_AXES];
} point;

static point point_at(const conv_shape *c, size_t index, bool is_tap)
{
    point p;
    for (size_t i = CONV_AXES; i-- > 0;) {
        size_t length = is_tap ? c->axes[i].taps : c->axes[i].output;
        p.along[i] = index % length;
        index /= length;
    }
    return p;
}

/* As conv_source, without its divisions. SIZE_MAX if there is none. */
static size_t source_of(const conv_shape *c, const point *output, const point *tap)
{
    size_t source = 0;
    for (size_t i = 0; i < CONV_AXES; i++) {
        size_t along = 0;
        if (!conv_axis_source(&c->axes[i], c->is_transposed, output->along[i], tap->along[i],
                              &along)) {
            return SIZE_MAX;
        }
        source = source * c->axes[i].input + along;
    }
    return source;
}

/* A convolution's right operand has a row for each channel and tap, and a column for each output
 * position. The panel starts at row `first`. */
static void fill_panel(const conv_shape *c, const conv_sizes *n, const double *x,
                       const point *outputs, size_t first, panel *p)
{
    for (size_t row = 0; row < at_most(n->taps, p->depth); row++) {
        point tap = point_at(c, (first + row) % n->taps, true);
        size_t sources[PANEL_WIDTH];
        for (size_t i = 0; i < p->width; i++) {
            sources[i] = source_of(c, &outputs[i], &tap);
        }
        size_t channel = (first + row) / n->taps;
        for (size_t k = row; k < p->depth; k += n->taps, channel++) {
            const double *plane = x + channel * n->in_positions;
            for (size_t i = 0; i < p->width; i++) {
                p->values[k][i] = sources[i] == SIZE_MAX ? 0 : plane[sources[i]];
            }
        }
    }
}

void convolve_reals(const conv_shape *c, const double *x, const double *weights, double *out)
{
    conv_sizes n = conv_measure(c, INT32_MAX);
    product m = {choose_kernel(), c->out_channels, c->in_channels * n.taps, n.out_positions};
    panel p;
    memset(out, 0, n.output * sizeof *out);
    for (size_t group = 0; group < c->images * c->groups; group++) {
        const double *input = x + group * c->in_channels * n.in_positions;
        const double *filters = weights + group % c->groups * m.rows * m.inner;
        for (size_t first = 0; first < m.inner; first += PANEL_DEPTH) {
            for (size_t column = 0; column < m.columns; column += PANEL_WIDTH) {
                open_panel(&p, m.inner - first, m.columns - column);
                point outputs[PANEL_WIDTH];
                for (size_t i = 0; i < p.width; i++) {
                    outputs[i] = point_at(c, column + i, false);
                }
                fill_panel(c, &n, input, outputs, first, &p);
                add_panel(&m, filters + first, &p, out + group * m.rows * m.columns + column);
            }
        }
    }
    close_panel(&p, m.inner);
}
