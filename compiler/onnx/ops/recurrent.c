/* RNN, GRU and LSTM nodes: their operands, directions, lengths and outputs. */
#include <math.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/import.h"
#include "compiler/onnx/ops/cell.h"

enum {
    IN_X,
    IN_W,
    IN_R,
    IN_B,
    IN_LENGTHS,
    IN_HIDDEN,
    IN_MEMORY,
    IN_PEEPHOLES
};

typedef enum {
    FORWARD,
    REVERSE,
    BIDIRECTIONAL
} heading;

typedef struct {
    const call *call;
    cell_kind kind;
    heading heading;
    bool batch_first;
    size_t steps, batch, features, units, directions;
    integer_list lengths;
    const tensor *rows; /* The input, (steps * batch) x features. */
    /* The states after each step, direction by direction, in the order they were computed. */
    const tensor **hidden;
    const tensor **memory;
} layer;

/* GRAPH_INPUT if there is no such activation. */
static graph_op activation_named(ProtobufCBinaryData name)
{
    if (spells(name, "Sigmoid")) {
        return GRAPH_SIGMOID;
    }
    return spells(name, "Tanh") ? GRAPH_TANH : spells(name, "Relu") ? GRAPH_RELU : GRAPH_INPUT;
}

static const char *object_to_activations(const Onnx__NodeProto *proto)
{
    const Onnx__AttributeProto *names = find_attribute(proto, "activations");
    for (size_t i = 0; names != NULL && i < names->n_strings; i++) {
        if (activation_named(names->strings[i]) == GRAPH_INPUT) {
            return "with an activation other than Sigmoid, Tanh and Relu";
        }
    }
    return NULL;
}

static void read_activations(const layer *l, size_t direction, graph_op *out)
{
    size_t each = l->kind == CELL_LSTM ? 3 : l->kind == CELL_GRU ? 2 : 1;
    const Onnx__AttributeProto *names = find_attribute(l->call->proto, "activations");
    if (names != NULL && names->n_strings < each * l->directions) {
        REJECT(l->call->im, "it needs %zu activations", each * l->directions);
        return;
    }
    for (size_t i = 0; i < each; i++) {
        graph_op usual = i == 0 && l->kind != CELL_RNN ? GRAPH_SIGMOID : GRAPH_TANH;
        out[i] = names == NULL ? usual : activation_named(names->strings[direction * each + i]);
    }
}

static void expect_shape(const layer *l, size_t index, const char *name, shape s)
{
    const tensor *t = l->call->in[index];
    if (t != NULL && (t->kind != TENSOR_REAL || !same_shape(&t->shape, &s))) {
        REJECT(l->call->im, "its %s must be floating-point numbers of shape %s, and has shape %s",
               name, shape_describe(&s).text, shape_describe(&t->shape).text);
    }
}

static size_t length_of(const layer *l, size_t sequence)
{
    return l->lengths.present ? (size_t)l->lengths.values[sequence] : l->steps;
}

static void check_operands(const layer *l)
{
    importer *im = l->call->im;
    size_t width = l->units * (l->kind == CELL_LSTM ? 4 : l->kind == CELL_GRU ? 3 : 1);
    shape state = {3, {l->directions, l->batch, l->units}};
    if (l->batch_first) {
        state = (shape){3, {l->batch, l->directions, l->units}};
    }
    expect_shape(l, IN_W, "W", (shape){3, {l->directions, width, l->features}});
    expect_shape(l, IN_R, "R", (shape){3, {l->directions, width, l->units}});
    expect_shape(l, IN_B, "B", (shape){2, {l->directions, 2 * width}});
    expect_shape(l, IN_HIDDEN, "initial_h", state);
    expect_shape(l, IN_MEMORY, "initial_c", state);
    expect_shape(l, IN_PEEPHOLES, "P", (shape){2, {l->directions, 3 * l->units}});
    bool fits = !l->lengths.present || l->lengths.count == l->batch;
    for (size_t i = 0; fits && i < l->lengths.count; i++) {
        fits = length_of(l, i) <= l->steps;
    }
    if (!fits) {
        REJECT(im, "its sequence_lens must be %zu numbers from 0 to %zu", l->batch, l->steps);
    }
    if (l->steps > IMPORT_MAX_ITERATIONS) {
        EXCEED(im, "it passes the limit of %d steps", IMPORT_MAX_ITERATIONS);
    }
}

static bool open_layer(const call *c, layer *l)
{
    static const char *const headings[] = {"forward", "reverse", "bidirectional", NULL};
    const tensor *x = c->in[IN_X];
    *l = (layer){.call = c,
                 .kind = (cell_kind)c->op->variant,
                 .heading = (heading)choice_attribute(c, "direction", headings),
                 .batch_first = integer_attribute(c, "layout", 0) != 0,
                 .lengths = list_input(c, IN_LENGTHS)};
    l->directions = l->heading == BIDIRECTIONAL ? 2 : 1;
    l->steps = x->shape.axes[l->batch_first];
    l->batch = x->shape.axes[!l->batch_first];
    l->features = x->shape.axes[2];
    l->units = (size_t)integer_attribute(c, "hidden_size", (int64_t)c->in[IN_R]->shape.axes[2]);
    if (x->shape.rank != 3 || x->count == 0 || l->units == 0) {
        REJECT(c->im, "it needs units, and an input with three axes and no empty one, not %s",
               shape_describe(&x->shape).text);
        return false;
    }
    check_operands(l);
    l->rows = tensor_reshape(c->im, tensor_swap_axes(c->im, x, 0, l->batch_first),
                             &(shape){2, {l->steps * l->batch, l->features}});
    l->hidden = importer_allocate(c->im, l->directions * l->steps, sizeof(const tensor *));
    l->memory = importer_allocate(c->im, l->directions * l->steps, sizeof(const tensor *));
    return l->hidden != NULL && l->memory != NULL;
}

static const tensor *weights_of(const layer *l, size_t index, size_t direction)
{
    importer *im = l->call->im;
    return tensor_swap_axes(im, tensor_select(im, l->call->in[index], 0, direction), 0, 1);
}

static const tensor *row_of(const layer *l, size_t index, size_t direction)
{
    const tensor *t = l->call->in[index];
    return t == NULL ? NULL : tensor_narrow(l->call->im, t, 0, direction, 1);
}

static const tensor *initial_state(const layer *l, size_t index, size_t direction)
{
    const tensor *t = l->call->in[index];
    return t == NULL || t->zero ? NULL : tensor_select(l->call->im, t, l->batch_first, direction);
}

static cell open_cell(const layer *l, size_t direction)
{
    const call *c = l->call;
    cell made = {.im = c->im,
                 .kind = l->kind,
                 .units = l->units,
                 .clip = real_attribute(c, "clip", INFINITY),
                 .input_forget = integer_attribute(c, "input_forget", 0) != 0,
                 .linear_before_reset = integer_attribute(c, "linear_before_reset", 0) != 0,
                 .recurrence = weights_of(l, IN_R, direction),
                 .peepholes = row_of(l, IN_PEEPHOLES, direction),
                 .hidden = initial_state(l, IN_HIDDEN, direction),
                 .memory = initial_state(l, IN_MEMORY, direction)};
    if (!(made.clip > 0)) {
        REJECT(c->im, "its clip must be positive");
    }
    read_activations(l, direction, made.activations);
    const tensor *biases = row_of(l, IN_B, direction);
    if (biases != NULL) {
        size_t width = biases->count / 2;
        made.input_bias = tensor_narrow(c->im, biases, 1, 0, width);
        made.hidden_bias = tensor_narrow(c->im, biases, 1, width, width);
    }
    return made;
}

/* Maps a step to the time that it reads, and back. Steps past a sequence's end are never used. */
static size_t time_of(const layer *l, size_t direction, size_t sequence, size_t step)
{
    size_t length = length_of(l, sequence);
    bool backwards = l->heading == REVERSE || direction == 1;
    return backwards && step < length ? length - 1 - step : step;
}

/* True for the output of another layer. Taking that step by step lets the layers share rounds. */
static bool arrives_in_steps(const importer *im, const tensor *t)
{
    const graph_node *nodes = im->builder.graph.nodes;
    const graph_node *n = &nodes[t->id];
    while (n->op == GRAPH_GATHER || n->op == GRAPH_VIEW) {
        n = &nodes[n->in[0]];
    }
    return n->op == GRAPH_CONCAT;
}

static void run_direction(const layer *l, size_t direction)
{
    importer *im = l->call->im;
    cell state = open_cell(l, direction);
    const tensor *weights = weights_of(l, IN_W, direction);
    bool stepwise = arrives_in_steps(im, l->rows);
    const tensor *source = stepwise ? l->rows : tensor_matmul(im, l->rows, weights);
    int64_t *rows = importer_allocate(im, l->batch, sizeof *rows);
    for (size_t step = 0; rows != NULL && step < l->steps && !failed(im); step++) {
        for (size_t i = 0; i < l->batch; i++) {
            rows[i] = (int64_t)(time_of(l, direction, i, step) * l->batch + i);
        }
        const tensor *input = tensor_take(im, source, 0, rows, l->batch);
        cell_step(&state, stepwise ? tensor_matmul(im, input, weights) : input);
        l->hidden[direction * l->steps + step] = state.hidden;
        l->memory[direction * l->steps + step] = state.memory;
    }
}

/* One direction's states, times x batch x units: at every time, or else after the last step. They
 * are zero past a sequence's end. */
static const tensor *collect(const layer *l, const tensor *const *states, size_t direction,
                             bool every)
{
    importer *im = l->call->im;
    size_t times = every ? l->steps : 1;
    states += direction * l->steps;
    if (!every && !l->lengths.present) {
        return tensor_stack(im, states + l->steps - 1, 1, 0);
    }
    size_t zero_row = l->steps * l->batch;
    const tensor *parts[] = {
        tensor_concat(im, states, l->steps, 0),
        tensor_broadcast(im, tensor_literal(im, 0), &(shape){2, {1, l->units}})};
    const tensor *table = tensor_concat(im, parts, l->lengths.present ? 2 : 1, 0);
    int64_t *rows = importer_allocate(im, times * l->batch, sizeof *rows);
    for (size_t i = 0; rows != NULL && i < times * l->batch; i++) {
        size_t sequence = i % l->batch;
        size_t length = length_of(l, sequence);
        size_t step = every ? time_of(l, direction, sequence, i / l->batch) : length - 1;
        rows[i] = (int64_t)(step < length ? step * l->batch + sequence : zero_row);
    }
    return tensor_reshape(im, tensor_take(im, table, 0, rows, times * l->batch),
                          &(shape){3, {times, l->batch, l->units}});
}

static const tensor *output(const layer *l, const tensor *const *states, bool every)
{
    importer *im = l->call->im;
    const tensor *parts[2] = {0};
    for (size_t direction = 0; direction < l->directions; direction++) {
        parts[direction] = collect(l, states, direction, every);
    }
    if (!every) {
        return tensor_swap_axes(im, tensor_concat(im, parts, l->directions, 0), 0, l->batch_first);
    }
    const tensor *y = tensor_stack(im, parts, l->directions, 1);
    return l->batch_first ? tensor_transpose(im, y, (const size_t[]){2, 0, 1, 3}) : y;
}

static void run_recurrent(const call *c)
{
    layer l;
    if (!open_layer(c, &l)) {
        return;
    }
    for (size_t direction = 0; direction < l.directions; direction++) {
        run_direction(&l, direction);
    }
    size_t outputs = l.kind == CELL_LSTM ? 3 : 2;
    for (size_t i = 0; i < outputs && i < c->proto->n_output && !failed(c->im); i++) {
        if (c->proto->output[i][0] != '\0') {
            c->out[i] = output(&l, i == 2 ? l.memory : l.hidden, i == 0);
        }
    }
}

/* None of the supported activations has an alpha or a beta. */
#define RECURRENT(name, kind, more)                                                             \
    .type = (name), .run = run_recurrent, .required = 3, .variant = (kind),                     \
    .attributes =                                                                               \
        "activation_alpha activation_beta activations clip direction hidden_size layout " more, \
    .objection = object_to_activations

const onnx_operator recurrent_operators[] = {
    {RECURRENT("RNN", CELL_RNN, "")},
    {RECURRENT("GRU", CELL_GRU, "linear_before_reset")},
    {RECURRENT("LSTM", CELL_LSTM, "input_forget")},
    {0},
};
