/* Inputs that fill a range tend to saturate activations, which hides every error before them. So
 * there are four kinds of points:
 *
 * - samples, if the user gave any;
 * - spread points: two corners of the range, and points over it at a few magnitudes;
 * - faint points, whose elements each lie many octaves nearer to 0, as real features may;
 * - steep points, where the outputs change fastest between two earlier points. */
#include "compiler/accuracy/points.h"

#include <math.h>
#include <string.h>

enum {
    MIN_POINTS = 4, /* Of each kind. */
    MAX_POINTS = 128,
    /* From so many values and products on, samples leave the other kinds only the corners. */
    HUGE_QUERY = 1 << 28,
    VALUE_WEIGHT = 64,     /* A value counts as so many products. */
    WORK_BUDGET = 1 << 18, /* Elements of all nodes at one kind's points, if MIN_POINTS allows. */
    CORNERS = 2,
    GENERATIONS = 4, /* Of steep points. */
    MAX_HALVINGS = 128,
    SCRATCH_POINTS = 2 /* After the last, for the search for steep points. */
};

/* Two points whose outputs differ by less than this share of their spans count as alike. */
#define SMALL_CHANGE 0x1p-10
/* Inputs of n elements are told apart down to n^1.5 times this share of their magnitude or range.
 * So the search goes deep for a table's few columns, whose real values may fill a
 * sliver of the range. It stays shallow for a long signal: a recurrence has boundaries at which no
 * precision is enough, and float32 is not either. */
#define RESOLUTION 0x1p-20
#define COARSEST_RESOLUTION 0x1p-4

typedef struct {
    const graph *graph;
    const input_range *ranges;
    test_points *points;
    uint64_t random;
    double resolution;
    array spans[CIRCUIT_MAX_PORTS]; /* Of each output element, before the steep points. */
} chooser;

size_t points_work(const graph *g)
{
    size_t work = 1;
    for (size_t id = 0; id < g->node_count; id++) {
        work += g->nodes[id].count;
    }
    return work;
}

static bool is_huge_query(const graph *g)
{
    size_t work = 0;
    for (const graph_node *n = g->nodes; n < g->nodes + g->node_count && work < HUGE_QUERY; n++) {
        work += n->op == GRAPH_CONSTANT ? 0 : n->count * (VALUE_WEIGHT + graph_terms(g->nodes, n));
    }
    return work >= HUGE_QUERY;
}

static double *row(const array *port, size_t point)
{
    return port->reals + point * port->shape.axes[1];
}

static double uniform(chooser *c)
{
    return 0x1p-53 * (double)(next_public(&c->random) >> 11);
}

/* Anywhere in the range, and then drawn towards the value nearest 0. */
static double draw(chooser *c, const double range[2], double magnitude)
{
    double anywhere = range[0] + (range[1] - range[0]) * uniform(c);
    double centre = fmin(fmax(0, range[0]), range[1]);
    return fmin(fmax(centre + (anywhere - centre) * magnitude, range[0]), range[1]);
}

static double spread_value(chooser *c, const double range[2], size_t index)
{
    static const double magnitudes[] = {1, 0.0625, 0.25};
    return index < CORNERS ? range[index]
                           : draw(c, range, magnitudes[(index - CORNERS) % LENGTH(magnitudes)]);
}

/* Half the points also shrink as a whole, since one large element may saturate everything. */
static double faint_value(chooser *c, const double range[2], size_t index, double shared)
{
    static const double octaves[] = {32, 8, 64, 16};
    double depth = octaves[index / 2 % LENGTH(octaves)];
    return draw(c, range, exp2(-depth * (index % 2 ? shared + uniform(c) / 4 : uniform(c))));
}

/* Rounding to float32 is left out where it would leave the range. */
static void round_to_type(const chooser *c, size_t port, double *values)
{
    port_type type = c->graph->inputs[port].type;
    for (size_t i = 0; type != PORT_REAL && i < c->points->inputs[port].shape.axes[1]; i++) {
        const double *range = c->ranges[port].range[i % c->ranges[port].count];
        double rounded = type == PORT_INTEGER ? round(values[i]) : (float)values[i];
        values[i] = rounded >= range[0] && rounded <= range[1] ? rounded : values[i];
    }
}

static STATUS evaluate(const chooser *c, size_t point, opaf_error *error)
{
    double *inputs[CIRCUIT_MAX_PORTS] = {0}, *outputs[CIRCUIT_MAX_PORTS] = {0};
    for (size_t i = 0; i < c->graph->input_count; i++) {
        inputs[i] = row(&c->points->inputs[i], point);
        round_to_type(c, i, inputs[i]);
    }
    for (size_t i = 0; i < c->graph->output_count; i++) {
        outputs[i] = row(&c->points->outputs[i], point);
    }
    return graph_evaluate(c->graph, (const double *const *)inputs, outputs, error);
}

/* Samples are taken evenly from the whole file, and repeat if they fill less than one query. */
static void fill_point(chooser *c, size_t point, size_t each)
{
    size_t sampled = c->points->sampled, index = point < sampled ? point : (point - sampled) % each;
    double shared = uniform(c);
    for (size_t port = 0; port < c->graph->input_count; port++) {
        const input_range *declared = &c->ranges[port];
        const array *samples = &declared->samples, *inputs = &c->points->inputs[port];
        size_t count = inputs->shape.axes[1];
        size_t first = point < sampled ? index * (samples->count / count) / sampled * count : 0;
        for (size_t i = 0; i < count; i++) {
            const double *range = declared->range[i % declared->count];
            row(inputs, point)[i] = point < sampled && samples->count > 0
                                        ? samples->reals[(first + i) % samples->count]
                                    : point < sampled + each ? spread_value(c, range, index)
                                                             : faint_value(c, range, index, shared);
        }
    }
}

static STATUS measure_spans(chooser *c, size_t known, opaf_error *error)
{
    for (size_t port = 0; port < c->graph->output_count; port++) {
        const array *outputs = &c->points->outputs[port];
        size_t count = outputs->shape.axes[1];
        TRY(array_create(ARRAY_REALS, &(shape){1, {count}}, &c->spans[port], error));
        for (size_t i = 0; i < count; i++) {
            double low = INFINITY, high = -INFINITY;
            for (size_t point = 0; point < known; point++) {
                low = fmin(low, row(outputs, point)[i]);
                high = fmax(high, row(outputs, point)[i]);
            }
            c->spans[port].reals[i] = high - low;
        }
    }
    return OPAF_OK;
}

/* The most that an output element differs between two points, as a share of its span. */
static double change(const chooser *c, size_t from, size_t to)
{
    double most = 0;
    for (size_t port = 0; port < c->graph->output_count; port++) {
        const array *outputs = &c->points->outputs[port];
        for (size_t i = 0; i < c->spans[port].count; i++) {
            double span = c->spans[port].reals[i];
            double difference = fabs(row(outputs, from)[i] - row(outputs, to)[i]);
            most = span > 0 ? fmax(most, difference / span) : most;
        }
    }
    return most;
}

/* Among many elements, a few always lie so near 0 that any difference is large beside them. */
static bool are_apart(const chooser *c, size_t from, size_t to)
{
    size_t apart = 0, all = 0;
    for (size_t port = 0; port < c->graph->input_count; port++) {
        const array *inputs = &c->points->inputs[port];
        for (size_t i = 0; i < inputs->shape.axes[1]; i++, all++) {
            const double *range = c->ranges[port].range[i % c->ranges[port].count];
            double x = row(inputs, from)[i], y = row(inputs, to)[i];
            apart += fabs(x - y) > c->resolution * fmin(fabs(x) + fabs(y), range[1] - range[0]);
        }
    }
    return apart > all / 16;
}

static void copy_rows(array *ports, size_t count, size_t to, size_t from)
{
    for (array *port = ports; port < ports + count; port++) {
        memcpy(row(port, to), row(port, from), port->shape.axes[1] * sizeof *port->reals);
    }
}

static void copy_point(const chooser *c, size_t to, size_t from)
{
    copy_rows(c->points->inputs, c->graph->input_count, to, from);
    copy_rows(c->points->outputs, c->graph->output_count, to, from);
}

static STATUS take_middle(const chooser *c, size_t middle, size_t from, size_t to,
                          opaf_error *error)
{
    for (size_t port = 0; port < c->graph->input_count; port++) {
        const array *inputs = &c->points->inputs[port];
        for (size_t i = 0; i < inputs->shape.axes[1]; i++) {
            row(inputs, middle)[i] = (row(inputs, from)[i] + row(inputs, to)[i]) / 2;
        }
    }
    return evaluate(c, middle, error);
}

/* Halves a line between two points from `start` to `end` again and again, and keeps the half in
 * which the outputs change more. A decision boundary draws it in, however thin. Each search stops
 * at another distance, since the very centre of a boundary is often 0, which no rounding moves. */
static STATUS find_steep_point(chooser *c, size_t point, size_t start, size_t end,
                               opaf_error *error)
{
    size_t other = c->points->count, middle = other + 1;
    size_t first = start + (size_t)(uniform(c) * (double)(end - start));
    size_t second = start + (size_t)(uniform(c) * (double)(end - start));
    for (size_t tries = 0; tries < end && change(c, first, second) <= SMALL_CHANGE; tries++) {
        second = (second + end - 1) % end;
    }
    copy_point(c, point, first);
    copy_point(c, other, second);
    double enough = pow(SMALL_CHANGE, uniform(c)) / 4;
    for (int i = 0;
         i < MAX_HALVINGS && change(c, point, other) > enough && are_apart(c, point, other); i++) {
        TRY(take_middle(c, middle, point, other, error));
        copy_point(c, change(c, point, middle) < change(c, middle, other) ? point : other, middle);
    }
    return OPAF_OK;
}

static STATUS make_room(const graph_port *ports, size_t count, size_t points, array *out,
                        opaf_error *error)
{
    for (size_t i = 0; i < count; i++) {
        shape rows = {2, {points + SCRATCH_POINTS, shape_count(&ports[i].shape)}};
        TRY(array_create(ARRAY_REALS, &rows, &out[i], error));
    }
    return OPAF_OK;
}

static STATUS choose(chooser *c, opaf_error *error)
{
    const graph *g = c->graph;
    test_points *t = c->points;
    size_t each = WORK_BUDGET / points_work(g);
    each = each < MIN_POINTS ? MIN_POINTS : each > MAX_POINTS ? MAX_POINTS : each;
    for (size_t port = 0; port < g->input_count; port++) {
        t->sampled = c->ranges[port].samples.count > 0 ? each : t->sampled;
        double elements = (double)shape_count(&g->inputs[port].shape);
        c->resolution += RESOLUTION * elements * sqrt(elements);
    }
    c->resolution = fmin(c->resolution, COARSEST_RESOLUTION);
    bool is_huge = t->sampled > 0 && is_huge_query(g);
    size_t known = t->sampled + (is_huge ? CORNERS : 2 * each);
    t->ordinary = each;
    t->count = known + (is_huge ? 0 : each);
    TRY(make_room(g->inputs, g->input_count, t->count, t->inputs, error));
    TRY(make_room(g->outputs, g->output_count, t->count, t->outputs, error));
    for (size_t point = 0; point < known; point++) {
        fill_point(c, point, each);
        TRY(evaluate(c, point, error));
    }
    TRY(measure_spans(c, known, error));
    /* A line between two steep points may run along one boundary and cross another. So each
     * generation starts from the one before, and reaches inputs that saturate less. */
    size_t generation = each / GENERATIONS;
    for (size_t point = known, start = 0, end = known; point < t->count; point++) {
        if (point == end + generation) {
            start = end;
            end = point;
        }
        TRY(find_steep_point(c, point, start, end, error));
    }
    return OPAF_OK;
}

opaf_status points_choose(const graph *g, const input_range *ranges, test_points *out,
                          opaf_error *error)
{
    *out = (test_points){0};
    chooser c = {.graph = g, .ranges = ranges, .points = out, .random = 1};
    opaf_status status = choose(&c, error);
    for (size_t port = 0; port < g->output_count; port++) {
        array_free(&c.spans[port]);
    }
    return status;
}

void points_free(test_points *t)
{
    for (size_t port = 0; port < CIRCUIT_MAX_PORTS; port++) {
        array_free(&t->inputs[port]);
        array_free(&t->outputs[port]);
    }
}
