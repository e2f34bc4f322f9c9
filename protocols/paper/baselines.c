#include "protocols/paper/baselines.h"

#include <math.h>

#include "protocols/paper/blocks/blocks.h"
#include "protocols/paper/suite.h"
#include "protocols/shares/shares.h"

enum {
    MAX_KNOTS = 47,
    GUARD_BITS = 6, /* With knots under 15, rounding a line's two numbers costs under 1/8 ULP. */
    MAX_OUT_SCALE = 40
};

/* Straight lines between knots, and flat beyond the first and the last. */
typedef struct {
    double x[MAX_KNOTS];
    double y[MAX_KNOTS];
    size_t count;
    double error; /* The largest distance from the sigmoid. */
} polyline;

/* slope * x + intercept, GUARD_BITS finer than the output, for an encoded x. */
typedef struct {
    int128 slope;
    int128 intercept;
} line;

static double sigmoid(double x)
{
    return 1 / (1 + exp(-x));
}

/* The largest gap under a chord, for 0 <= from < to. It lies where the sigmoid has the chord's
 * slope, and the slope at height y is y * (1 - y). */
static double chord_error(double from, double to)
{
    double slope = (sigmoid(to) - sigmoid(from)) / (to - from);
    double y = 0.5 + sqrt(fmax(0.25 - slope, 0));
    return y - sigmoid(from) - slope * (log(y / (1 - y)) - from);
}

/* The furthest that a chord from `from` reaches within `error`, up to 15. */
static double chord_end(double from, double error)
{
    double near = from, far = 15;
    for (int i = 0; i < 40; i++) {
        double middle = (near + far) / 2;
        *(chord_error(from, middle) <= error ? &near : &far) = middle;
    }
    return near;
}

/* Chords that each reach as far as `error` allows, outwards from 0. */
static polyline chords_within(size_t pieces, double error)
{
    polyline p = {.count = pieces - 1, .error = error};
    size_t middle = p.count / 2;
    p.y[middle] = 0.5;
    for (size_t i = 1; i <= middle; i++) {
        p.x[middle + i] = chord_end(p.x[middle + i - 1], error);
        p.y[middle + i] = sigmoid(p.x[middle + i]);
        p.x[middle - i] = -p.x[middle + i];
        p.y[middle - i] = 1 - p.y[middle + i];
    }
    return p;
}

/* The knots for which the chords and the flat ends are equally far off. */
static polyline fit_chords(size_t pieces)
{
    double small = 0, large = 0.125;
    for (int i = 0; i < 30; i++) {
        double middle = (small + large) / 2;
        *(chords_within(pieces, middle).y[0] <= middle ? &large : &small) = middle;
    }
    return chords_within(pieces, large);
}

/* The piece that starts at knot `i`. */
static line line_from(const polyline *p, size_t i, const function_spec *spec)
{
    int scale = (int)spec->out.scale + GUARD_BITS;
    long double slope = i + 1 < p->count ? (p->y[i + 1] - p->y[i]) / (p->x[i + 1] - p->x[i]) : 0;
    long double intercept = p->y[i] - slope * p->x[i];
    return (line){llroundl(ldexpl(slope, scale)), (int128)llroundl(ldexpl(intercept, scale))
                                                      << spec->in.scale};
}

/* Starts from the last piece, and steps back one piece for each knot that x lies below. */
static wire evaluate(builder *b, const function_spec *spec, const polyline *p, wire x)
{
    unsigned shift = spec->in.scale + GUARD_BITS;
    unsigned ring = shift + spec->out.scale + 2;
    unsigned compared = wire_bits(b, x) + 1;
    wire wide = block_extend(b, ring > compared ? ring : compared, x, READ_SIGNED);
    wire factor = wire_field(b, ring, wide, 0);

    line above = line_from(p, p->count - 1, spec);
    wire y = shares_add_constant(b, shares_mul_constant(b, factor, 0), above.intercept);
    for (size_t i = p->count; i-- > 0;) {
        line below = i > 0 ? line_from(p, i - 1, spec)
                           : line_from(&(polyline){.y = {p->y[0]}, .count = 1}, 0, spec);
        long double knot = ceill(ldexpl(p->x[i], (int)spec->in.scale));
        knot = fminl(fmaxl(knot, (long double)spec->low), (long double)spec->high + 1);
        wire distance = shares_add_constant(b, wire_field(b, compared, wide, 0), -(int128)knot);
        wire step = shares_mul_constant(b, factor, below.slope - above.slope);
        step = shares_add_constant(b, step, below.intercept - above.intercept);
        y = shares_add(b, y, block_mux(b, block_msb(b, distance), step));
        above = below;
    }
    y = block_truncate(b, y, shift, ROUND_NEAREST);
    return block_extend(b, spec->out.bits, y, READ_TOP_CLEAR);
}

static function_result build(builder *b, const function_spec *spec, wire x, const char *suite,
                             const polyline *p)
{
    if (spec->kind != FUNCTION_SIGMOID) {
        return suite_lacks(b, spec, suite, "sigmoid");
    }
    if (!suite_accepts_scales(b, spec, suite, MAX_OUT_SCALE)) {
        return (function_result){0};
    }
    block_begin(b, "sigmoid", wire_count(b, x));
    wire y = block_end(b, evaluate(b, spec, p, suite_input(b, spec, x)));
    double error = ldexp(p->error, (int)spec->out.scale) + 0.125 + 0.5;
    return (function_result){y, error, 0};
}

function_result secureml_suite(builder *b, const function_spec *spec, const wire *inputs)
{
    polyline p = {{-0.5, 0.5}, {0, 1}, 2, sigmoid(-0.5)};
    return build(b, spec, inputs[0], "secureml", &p);
}

function_result minionn12_suite(builder *b, const function_spec *spec, const wire *inputs)
{
    polyline p = fit_chords(12);
    return build(b, spec, inputs[0], "minionn12", &p);
}

function_result minionn48_suite(builder *b, const function_spec *spec, const wire *inputs)
{
    polyline p = fit_chords(MAX_KNOTS + 1);
    return build(b, spec, inputs[0], "minionn48", &p);
}
