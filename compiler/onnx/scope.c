#include "compiler/onnx/scope.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/onnx/import.h"
#include "compiler/onnx/rounding.h"

typedef enum {
    WAITING,
    ACTIVE,
    DONE
} progress;

typedef struct task {
    const Onnx__NodeProto *proto;
    const onnx_operator *op; /* NULL if the node is not supported. */
    progress progress;
    size_t ready_inputs;
    struct task *waiter;
    scope *subgraphs[2];
} task;

typedef struct {
    const char *name;
    const tensor *value;
    const Onnx__TensorProto *weight;
    task *producer;
} definition;

struct scope {
    importer *im;
    const Onnx__GraphProto *proto;
    scope *outer;
    task *tasks;
    definition *definitions; /* Sorted by name. */
    size_t definition_count;
};

const Onnx__TensorShapeProto *declared_shape(const Onnx__ValueInfoProto *info)
{
    bool is_tensor =
        info->type != NULL && info->type->value_case == ONNX__TYPE_PROTO__VALUE_TENSOR_TYPE;
    return is_tensor ? info->type->tensor_type->shape : NULL;
}

static int by_name(const void *x, const void *y)
{
    return strcmp(((const definition *)x)->name, ((const definition *)y)->name);
}

static definition *find(const scope *s, const char *name)
{
    if (name == NULL) {
        return NULL;
    }
    return bsearch(&(definition){.name = name}, s->definitions, s->definition_count,
                   sizeof(definition), by_name);
}

static void define(scope *s, definition d)
{
    if (d.name != NULL && d.name[0] != '\0') {
        s->definitions[s->definition_count++] = d;
    }
}

static void sort_definitions(scope *s)
{
    qsort(s->definitions, s->definition_count, sizeof(definition), by_name);
    size_t kept = 0;
    for (size_t i = 0; i < s->definition_count; i++) {
        const definition *d = &s->definitions[i];
        if (kept == 0 || by_name(&s->definitions[kept - 1], d) != 0) {
            s->definitions[kept++] = *d;
            continue;
        }
        definition *twin = &s->definitions[kept - 1];
        if (d->producer != NULL || twin->producer != NULL ||
            (d->weight == NULL) == (twin->weight == NULL)) {
            REJECT(s->im, "the graph defines \"%s\" twice", printable(d->name).text);
        } else if (d->weight != NULL) {
            twin->weight = d->weight;
        }
    }
    s->definition_count = kept;
}

scope *scope_create(importer *im, const Onnx__GraphProto *proto, scope *outer)
{
    size_t names = proto->n_input + proto->n_initializer;
    for (size_t i = 0; i < proto->n_node; i++) {
        names += proto->node[i]->n_output;
    }
    if (proto->n_sparse_initializer > 0) {
        REJECT(im, "sparse weights are not supported. Export them dense");
    }
    scope *s = importer_allocate(im, 1, sizeof *s);
    task *tasks = importer_allocate(im, proto->n_node, sizeof *tasks);
    definition *definitions = importer_allocate(im, names, sizeof *definitions);
    if (s == NULL || tasks == NULL || definitions == NULL) {
        return NULL;
    }
    *s = (scope){im, proto, outer, tasks, definitions, 0};
    for (size_t i = 0; i < proto->n_input; i++) {
        define(s, (definition){.name = proto->input[i]->name});
    }
    for (size_t i = 0; i < proto->n_initializer; i++) {
        const Onnx__TensorProto *weight = proto->initializer[i];
        define(s, (definition){.name = weight->name, .weight = weight});
    }
    for (size_t i = 0; i < proto->n_node; i++) {
        const Onnx__NodeProto *n = proto->node[i];
        tasks[i] = (task){.proto = n, .op = is_supported(n) ? find_operator(n) : NULL};
        for (size_t k = 0; k < n->n_output; k++) {
            define(s, (definition){.name = n->output[k], .producer = &tasks[i]});
        }
    }
    sort_definitions(s);
    return failed(im) ? NULL : s;
}

bool scope_has_weight(const scope *s, const char *name)
{
    const definition *d = find(s, name);
    return d != NULL && d->weight != NULL;
}

static const tensor *load_weight(importer *im, const Onnx__TensorProto *weight)
{
    char label[PLAN_NAME_BYTES + sizeof "the weight "];
    (void)snprintf(label, sizeof label, "the weight %s", printable(weight->name).text);
    const char *origin = im->builder.origin;
    im->builder.origin = label;
    const tensor *t = tensor_load(im, weight, false);
    im->builder.origin = origin;
    if (failed(im)) {
        error_prefix(&im->builder.error, "%s", label);
    }
    return t;
}

/* These recurse: a subgraph may read a value that its outer graph has yet to
 * compute. `depth` bounds this. */

static void complete(scope *s, task *goal);

static const tensor *value_of(scope *s, const char *name)
{
    importer *im = s->im;
    for (; s != NULL && !failed(im); s = s->outer) {
        definition *d = find(s, name);
        if (d == NULL) {
            continue;
        }
        if (d->producer != NULL) {
            complete(s, d->producer);
        } else if (d->value == NULL && d->weight != NULL) {
            d->value = load_weight(im, d->weight);
        }
        return failed(im) ? &no_tensor : d->value;
    }
    REJECT(im, "nothing in the graph defines \"%s\"", printable(name).text);
    return &no_tensor;
}

/* Whether the operator can run. Otherwise the node was refused, or waits on one that was. */
static bool check_inputs(const call *c)
{
    bool known = true;
    for (size_t i = 0; i < c->proto->n_input || i < c->op->required; i++) {
        const tensor *t = c->in[i];
        if (t == NULL) {
            if (i < c->op->required) {
                REJECT(c->im, "its input %zu is missing", i + 1);
            }
        } else if (t->kind == TENSOR_SEQUENCE && !c->op->takes_sequences) {
            REJECT(c->im, "its input %zu is a sequence", i + 1);
        } else if (t->is_text && (i > 0 || !c->op->takes_text)) {
            refuse(c->im, c->proto, "on text; only a classifier's labels may be text");
            return false;
        } else if (t->varies && i < CALL_MIN_SLOTS && (c->op->constant >> i & 1) != 0) {
            char reason[160];
            (void)snprintf(reason, sizeof reason,
                           "its input %zu must be a constant; give the model's input that it comes "
                           "from with --fix, or compute the node outside the model",
                           i + 1);
            refuse(c->im, c->proto, reason);
            return false;
        } else {
            known &= t->kind != TENSOR_UNKNOWN;
        }
    }
    return known && !failed(c->im);
}

/* Stands for the outputs of a node that did not run, so that later nodes can still be judged. */
static const tensor *unknown_output(const call *c)
{
    if (c->im->unsupported_count == 0) {
        REJECT(c->im, "it has more outputs than its operator");
    }
    tensor unknown = {.kind = TENSOR_UNKNOWN};
    for (size_t i = 0; i < c->proto->n_input; i++) {
        unknown.varies |= c->in[i] != NULL && c->in[i]->varies;
    }
    if (c->op != NULL && (strcmp(c->op->type, "Shape") == 0 || strcmp(c->op->type, "Size") == 0)) {
        unknown.varies = false;
    }
    return tensor_keep(c->im, unknown);
}

static void run_node(scope *s, task *t)
{
    const Onnx__NodeProto *n = t->proto;
    call c = {.im = s->im, .proto = n, .op = t->op, .scope = s, .subgraphs = t->subgraphs};
    c.in = importer_allocate(s->im, n->n_input + CALL_MIN_SLOTS, sizeof(const tensor *));
    c.out = importer_allocate(s->im, n->n_output + CALL_MIN_SLOTS, sizeof(const tensor *));
    if (c.in == NULL || c.out == NULL) {
        return;
    }
    for (size_t i = 0; i < n->n_input; i++) {
        c.in[i] = n->input[i][0] == '\0' ? NULL : value_of(s, n->input[i]);
    }
    if (c.op != NULL && !failed(s->im) && check_inputs(&c)) {
        c.op->run(&c);
    }
    for (size_t i = 0; i < n->n_output; i++) {
        definition *d = find(s, n->output[i]);
        if (d != NULL) {
            d->value = c.out[i] != NULL ? tensor_settle(s->im, c.out[i]) : unknown_output(&c);
        }
    }
}

static void run_task(scope *s, task *t)
{
    importer *im = s->im;
    node_label label = label_of(t->proto);
    const char *origin = im->builder.origin;
    im->builder.origin = label.text;
    if (++im->depth > IMPORT_MAX_NESTING) {
        EXCEED(im, "more than %d subgraphs wait for each other. Sort the graph's nodes",
               IMPORT_MAX_NESTING);
    }
    run_node(s, t);
    /* Only the innermost few, or the labels would push the cause out of the message. */
    if (failed(im) && strlen(im->builder.error.message) < sizeof label.text) {
        error_prefix(&im->builder.error, "node %s", label.text);
    }
    im->depth--;
    im->builder.origin = origin;
    t->progress = DONE;
}

/* Makes `t` the task at hand, unless it is done. */
static task *start(scope *s, task *t, task *waiter)
{
    if (t == NULL || t->progress == DONE) {
        return waiter;
    }
    if (t->progress == ACTIVE) {
        REJECT(s->im, "the graph has a cycle: node %s depends on its own output",
               label_of(t->proto).text);
        return NULL;
    }
    t->progress = ACTIVE;
    t->ready_inputs = 0;
    t->waiter = waiter;
    return t;
}

/* Depth first, on a stack threaded through the tasks: a chain of nodes can be very long. */
static void complete(scope *s, task *goal)
{
    task *t = start(s, goal, NULL);
    while (t != NULL && !failed(s->im)) {
        if (t->ready_inputs < t->proto->n_input) {
            const definition *d = find(s, t->proto->input[t->ready_inputs++]);
            t = start(s, d == NULL ? NULL : d->producer, t);
        } else {
            run_task(s, t);
            t = t->waiter;
        }
    }
}

void scope_run(scope *s, const tensor *const *inputs, const tensor **outputs)
{
    const Onnx__GraphProto *proto = s->proto;
    (void)graph_spend(&s->im->builder, proto->n_input + proto->n_node + proto->n_output, 0);
    for (size_t i = 0; i < proto->n_input; i++) {
        definition *d = find(s, proto->input[i]->name);
        if (d != NULL) {
            d->value = inputs[i];
        }
    }
    for (size_t i = 0; i < proto->n_node; i++) {
        task *t = &s->tasks[i];
        if (t->op == NULL || strcmp(t->op->type, "Constant") != 0) {
            t->progress = WAITING;
        }
    }
    for (size_t i = 0; i < proto->n_node && !failed(s->im); i++) {
        complete(s, &s->tasks[i]);
    }
    for (size_t i = 0; i < proto->n_output; i++) {
        outputs[i] = value_of(s, proto->output[i]->name);
    }
}
