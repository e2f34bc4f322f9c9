/* The equations of the ONNX specification, in forms that are cheap to run and tight to bound. */
#include "compiler/onnx/ops/cell.h"

#include <math.h>

static const tensor *plus(const cell *c, const tensor *x, const tensor *y)
{
    if (x == NULL || y == NULL) {
        return x == NULL ? y : x;
    }
    return tensor_binary(c->im, GRAPH_ADD, x, y);
}

static const tensor *times(const cell *c, const tensor *x, const tensor *y)
{
    return x == NULL || y == NULL ? NULL : tensor_binary(c->im, GRAPH_MUL, x, y);
}

static const tensor *one_minus(const cell *c, const tensor *x)
{
    return tensor_binary(c->im, GRAPH_SUB, tensor_literal(c->im, 1), x);
}

static const tensor *gates(const cell *c, const tensor *t, size_t first, size_t count)
{
    return t == NULL ? NULL : tensor_narrow(c->im, t, 1, first * c->units, count * c->units);
}

static const tensor *side_by_side(const cell *c, const tensor *x, const tensor *y)
{
    return tensor_concat(c->im, (const tensor *[]){x, y}, 2, 1);
}

static const tensor *recur(const cell *c, const tensor *state, const tensor *weights)
{
    return state == NULL ? NULL : tensor_matmul(c->im, state, weights);
}

static const tensor *activate(const cell *c, size_t which, const tensor *x)
{
    if (isfinite(c->clip)) {
        x = tensor_max(c->im, x, tensor_literal(c->im, -c->clip));
        x = tensor_min(c->im, x, tensor_literal(c->im, c->clip));
    }
    return tensor_unary(c->im, c->activations[which], x);
}

/* What reaches all the gates. */
static const tensor *affine(const cell *c, const tensor *input)
{
    const tensor *sum = plus(c, input, recur(c, c->hidden, c->recurrence));
    return plus(c, sum, plus(c, c->input_bias, c->hidden_bias));
}

static void step_gru(cell *c, const tensor *input)
{
    const tensor *bias = plus(c, c->input_bias, c->hidden_bias);
    const tensor *weights = c->linear_before_reset ? c->recurrence : gates(c, c->recurrence, 0, 2);
    const tensor *recurrent = recur(c, c->hidden, weights);
    const tensor *sum = plus(c, gates(c, input, 0, 2), gates(c, recurrent, 0, 2));
    const tensor *both = activate(c, 0, plus(c, sum, gates(c, bias, 0, 2)));
    const tensor *update = gates(c, both, 0, 1);
    const tensor *reset = gates(c, both, 1, 1);

    const tensor *past = NULL;
    if (c->linear_before_reset) {
        past = times(c, reset, plus(c, gates(c, recurrent, 2, 1), gates(c, c->hidden_bias, 2, 1)));
        bias = c->input_bias;
    } else {
        past = recur(c, times(c, reset, c->hidden), gates(c, c->recurrence, 2, 1));
    }
    sum = plus(c, plus(c, gates(c, input, 2, 1), past), gates(c, bias, 2, 1));
    /* As a convex combination, the state is seen to stay within the range of its parts. */
    const tensor *fresh = times(c, one_minus(c, update), activate(c, 1, sum));
    c->hidden = plus(c, fresh, times(c, update, c->hidden));
}

enum {
    GATE_INPUT,
    GATE_OUTPUT,
    GATE_FORGET,
    GATE_CANDIDATE
};

static const tensor *peep(const cell *c, const tensor *sum, size_t gate)
{
    return plus(c, gates(c, sum, gate, 1), times(c, gates(c, c->peepholes, gate, 1), c->memory));
}

static void step_lstm(cell *c, const tensor *input)
{
    const tensor *sum = affine(c, input);
    bool peeps = c->peepholes != NULL;
    bool forgets = c->memory != NULL && !c->input_forget;

    /* One activation serves the gates that are ready. With peepholes, the output gate is not. */
    size_t ready = 1 + (size_t)!peeps + (size_t)forgets;
    const tensor *early = peeps ? peep(c, sum, GATE_INPUT) : gates(c, sum, 0, ready);
    if (peeps && forgets) {
        early = side_by_side(c, early, peep(c, sum, GATE_FORGET));
    }
    early = activate(c, 0, early);
    const tensor *admit = gates(c, early, GATE_INPUT, 1);
    const tensor *keep = forgets ? gates(c, early, ready - 1, 1) : one_minus(c, admit);

    const tensor *fresh = times(c, admit, activate(c, 1, gates(c, sum, GATE_CANDIDATE, 1)));
    c->memory = plus(c, fresh, times(c, keep, c->memory));
    const tensor *reveal =
        peeps ? activate(c, 0, peep(c, sum, GATE_OUTPUT)) : gates(c, early, GATE_OUTPUT, 1);
    /* As in ONNX Runtime, `clip` bounds the gates and not the memory. */
    c->hidden = times(c, reveal, tensor_unary(c->im, c->activations[2], c->memory));
}

void cell_step(cell *c, const tensor *input)
{
    if (c->kind == CELL_RNN) {
        c->hidden = activate(c, 0, affine(c, input));
    } else if (c->kind == CELL_GRU) {
        step_gru(c, input);
    } else {
        step_lstm(c, input);
    }
}
