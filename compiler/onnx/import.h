/* From an ONNX file to a graph. docs/operators.md says what is accepted. */
#ifndef OPAF_COMPILER_ONNX_IMPORT_H
#define OPAF_COMPILER_ONNX_IMPORT_H

#include "base/buffer.h"
#include "compiler/graph/graph.h"

/* compiler/graph/builder.h has the limits on the unrolled graph. */
enum {
    IMPORT_MIN_OPSET = 7,
    IMPORT_MAX_BYTES = INT32_MAX, /* Protobuf's own limit. */
    IMPORT_MAX_NESTING = 48,      /* Protobuf messages inside each other. A subgraph takes three. */
    IMPORT_MAX_MESSAGES = 1 << 22,
    IMPORT_MAX_FIELDS = 1 << 24,
    IMPORT_MAX_ITERATIONS = 1 << 17 /* Of one loop or recurrent layer. */
};

/* The length of a symbolic axis. Axes that are not listed have length 1. */
typedef struct {
    const char *name;
    size_t length;
} import_axis;

/* What the user says of one input. */
typedef struct {
    const char *name;
    bool has_shape;
    shape shape;
    /* With any values it is a constant, and no input. One value fills it. */
    const double *values;
    size_t value_count;
} import_input;

/* {0} gives the defaults. */
typedef struct {
    const import_axis *axes;
    size_t axis_count;
    const import_input *inputs; /* At most one for each name. */
    size_t input_count;
    /* Optional. Gets a line for every unsupported node, and the error then only counts them.
     * Without it, the error lists as many as fit. */
    buffer *unsupported;
    /* Optional. Gets a line for each node that turns weights into integers or booleans, which are
     * public. A long list is cut short. */
    buffer *revealing;
    size_t max_elements; /* Lowers GRAPH_MAX_ELEMENTS, and with it the time and memory spent. */
} import_options;

/* External weights are read from the model's own folder only. On failure `out` is zeroed. */
STATUS import_onnx(const char *path, const import_options *options, graph *out, opaf_error *error);
/* The same from memory, where external weights are refused. */
STATUS import_onnx_bytes(const void *bytes, size_t size, const import_options *options, graph *out,
                         opaf_error *error);

typedef struct {
    const char *type, *domain, *family;
    const char *note;         /* A limit, or NULL. */
    unsigned constant_inputs; /* A bit for each input that must not depend on the model's. */
} operator_description;

/* The supported operators, by family. False past the last. */
bool operator_describe(size_t index, operator_description *out);

#endif
