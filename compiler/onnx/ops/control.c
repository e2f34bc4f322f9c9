/* If, Loop and Scan, unrolled. Their conditions and counts are integers, so they are known. */
#include "compiler/onnx/import.h"
#include "compiler/onnx/scope.h"

/* A subgraph and the operands of its current run. */
typedef struct {
    importer *im;
    const Onnx__GraphProto *proto;
    scope *scope;
    const tensor **in;
    const tensor **out;
    size_t refused; /* The count of unsupported nodes before the first run. */
    size_t runs;
    buffer history; /* The scan outputs of every run, as pointers. */
} body;

static bool open_body(const call *c, const char *name, size_t slot, size_t inputs, size_t outputs,
                      body *b)
{
    importer *im = c->im;
    const Onnx__AttributeProto *attribute = find_attribute(c->proto, name);
    const Onnx__GraphProto *proto = attribute == NULL ? NULL : attribute->g;
    if (proto == NULL || proto->n_input != inputs || proto->n_output != outputs) {
        REJECT(im, "its %s must be a graph with %zu inputs and %zu outputs", name, inputs, outputs);
        return false;
    }
    if (c->subgraphs[slot] == NULL) {
        c->subgraphs[slot] = scope_create(im, proto, c->scope);
    }
    *b = (body){
        .im = im, .proto = proto, .scope = c->subgraphs[slot], .refused = im->unsupported_count};
    b->in = importer_allocate(im, inputs, sizeof(const tensor *));
    b->out = importer_allocate(im, outputs, sizeof(const tensor *));
    return b->in != NULL && b->out != NULL;
}

/* Keeps outputs `first_scan` to `end` - 1. False if unrolling cannot go on. */
static bool run_body(body *b, size_t first_scan, size_t end)
{
    if (b->runs++ == IMPORT_MAX_ITERATIONS) {
        EXCEED(b->im, "it passes the limit of %d iterations", IMPORT_MAX_ITERATIONS);
    }
    scope_run(b->scope, b->in, b->out);
    buffer_append(&b->history, b->out + first_scan, (end - first_scan) * sizeof(const tensor *));
    if (b->history.failed) {
        GRAPH_FAIL(&b->im->builder, OPAF_ERROR_MEMORY, "out of memory");
    }
    bool known = !failed(b->im) && b->im->unsupported_count == b->refused;
    for (size_t i = 0; known && i < end; i++) {
        known = b->out[i]->kind != TENSOR_UNKNOWN;
    }
    return known;
}

static const tensor *stack_history(const body *b, size_t which, size_t scans, int64_t axis,
                                   bool backwards)
{
    if (b->runs == 0) {
        REJECT(b->im, "it runs no iteration, so its scan outputs have no shape. Remove them");
    }
    const tensor *const *history = (const void *)b->history.data;
    const tensor **parts = importer_allocate(b->im, b->runs, sizeof(const tensor *));
    for (size_t i = 0; parts != NULL && i < b->runs; i++) {
        parts[backwards ? b->runs - 1 - i : i] = history[i * scans + which];
    }
    return tensor_stack(b->im, parts, b->runs, axis);
}

static void run_if(const call *c)
{
    bool taken = single_integer(c->im, c->in[0], 0) != 0;
    body b;
    if (open_body(c, taken ? "then_branch" : "else_branch", taken, 0, c->proto->n_output, &b)) {
        scope_run(b.scope, b.in, c->out);
    }
}

/* A loop's iteration number or first condition: a list of one if the body declares it so, or else
 * if the loop's own `operand`, which may be NULL, is one. */
static const tensor *loop_input(const body *b, size_t index, const tensor *operand, int64_t value)
{
    const Onnx__TensorShapeProto *declared = declared_shape(b->proto->input[index]);
    bool listed =
        declared != NULL ? declared->n_dim > 0 : operand != NULL && operand->shape.rank > 0;
    return tensor_integers(b->im, index == 0 ? ONNX_TYPE(INT64) : ONNX_TYPE(BOOL),
                           &(shape){listed, {1}}, &value);
}

/* The body takes (iteration, condition, carried...) and gives (condition, carried..., scans...). */
static void run_loop(const call *c)
{
    importer *im = c->im;
    size_t carried = c->proto->n_input < 2 ? 0 : c->proto->n_input - 2;
    size_t outputs = c->proto->n_output < carried ? carried : c->proto->n_output;
    body b;
    if (!all_present(c, 2) || !open_body(c, "body", 0, 2 + carried, 1 + outputs, &b)) {
        return;
    }
    int64_t trips = single_integer(im, c->in[0], INT64_MAX);
    int64_t going = single_integer(im, c->in[1], 1);
    const tensor *const *state = c->in + 2;
    bool known = true;
    for (int64_t trip = 0; known && going != 0 && trip < trips; trip++) {
        b.in[0] = loop_input(&b, 0, NULL, trip);
        b.in[1] = trip == 0 ? loop_input(&b, 1, c->in[1], going) : b.out[0];
        for (size_t i = 0; i < carried; i++) {
            b.in[2 + i] = state[i];
        }
        known = run_body(&b, 1 + carried, 1 + outputs);
        /* ONNX ignores the body's condition if the loop has none. ONNX Runtime obeys it. */
        going = known ? single_integer(im, b.out[0], 0) : 0;
        state = b.out + 1;
    }
    for (size_t i = 0; known && i < c->proto->n_output; i++) {
        c->out[i] =
            i < carried ? state[i] : stack_history(&b, i - carried, outputs - carried, 0, false);
    }
    buffer_free(&b.history);
}

static int64_t listed_or_zero(const call *c, const char *name, size_t index)
{
    integer_list list = list_attribute(c, name);
    return index < list.count ? list.values[index] : 0;
}

static size_t scan_axis(const call *c, size_t carried, size_t which)
{
    return checked_position(c->im, listed_or_zero(c, "scan_input_axes", which),
                            c->in[carried + which]->shape.rank, "axis");
}

static const tensor *scan_slice(const call *c, size_t carried, size_t which, size_t step,
                                size_t steps)
{
    const tensor *t = c->in[carried + which];
    size_t axis = scan_axis(c, carried, which);
    if (t->shape.axes[axis] != steps) {
        REJECT(c->im, "its scanned inputs differ in length");
    }
    bool backwards = listed_or_zero(c, "scan_input_directions", which) != 0;
    return tensor_select(c->im, t, axis, backwards ? steps - 1 - step : step);
}

/* The body takes (carried..., slices...) and gives (carried..., scans...). */
static void run_scan(const call *c)
{
    enum {
        SCAN_OPSET = 9
    };
    size_t inputs = c->proto->n_input;
    size_t outputs = c->proto->n_output;
    size_t scanned = (size_t)integer_attribute(c, "num_scan_inputs", 0);
    size_t carried = inputs - scanned;
    if (c->im->opset < SCAN_OPSET) {
        REJECT(c->im, "it has a batch axis in opset 8. Export the model with opset 9 or later");
        return;
    }
    if (scanned == 0 || scanned > inputs || carried > outputs) {
        REJECT(c->im, "its num_scan_inputs does not fit its inputs and outputs");
        return;
    }
    body b;
    if (!all_present(c, 0) || !open_body(c, "body", 0, inputs, outputs, &b)) {
        return;
    }
    size_t steps = c->in[carried]->shape.axes[scan_axis(c, carried, 0)];
    const tensor *const *state = c->in;
    bool known = true;
    for (size_t step = 0; known && step < steps; step++) {
        for (size_t i = 0; i < inputs; i++) {
            b.in[i] = i < carried ? state[i] : scan_slice(c, carried, i - carried, step, steps);
        }
        known = run_body(&b, carried, outputs);
        state = b.out;
    }
    for (size_t i = 0; known && i < outputs; i++) {
        size_t which = i - carried;
        c->out[i] = i < carried
                        ? state[i]
                        : stack_history(&b, which, outputs - carried,
                                        listed_or_zero(c, "scan_output_axes", which),
                                        listed_or_zero(c, "scan_output_directions", which) != 0);
    }
    buffer_free(&b.history);
}

const onnx_operator control_operators[] = {
    {"If", run_if, .required = 1, .attributes = "then_branch else_branch", .constant = 1},
    {"Loop", run_loop, .attributes = "body", .takes_sequences = true},
    {"Scan", run_scan, .required = 1,
     .attributes = "body num_scan_inputs scan_input_axes scan_input_directions scan_output_axes "
                   "scan_output_directions"},
    {0},
};
