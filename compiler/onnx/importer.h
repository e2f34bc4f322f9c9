/* The state of one import. The first failure sticks in its builder, so operators read as their
 * definitions and the caller checks once. */
#ifndef OPAF_COMPILER_ONNX_IMPORTER_H
#define OPAF_COMPILER_ONNX_IMPORTER_H

#include <onnx.pb-c.h>

#include "base/buffer.h"
#include "compiler/graph/builder.h"

typedef struct allocation allocation;

/* The finite values of a constant that was scanned before. */
typedef struct {
    graph_id source;
    double largest; /* In magnitude. */
    double grain;   /* A power of two, at most 1, of which all are multiples. */
} known_extent;

enum {
    KNOWN_EXTENTS = 1024
};

typedef struct {
    graph_builder builder;
    int64_t opset;
    const char *folder; /* Of external weights, without symbolic links. NULL forbids them. */
    buffer unsupported; /* A line for each node. */
    size_t unsupported_count;
    buffer *revealing; /* As in import_options. */
    unsigned depth;    /* Of nodes that wait for their subgraphs. */
    allocation *allocations;
    buffer scratch;
    known_extent extents[KNOWN_EXTENTS]; /* By hash; a newer one replaces an older. */
} importer;

static inline bool failed(const importer *im)
{
    return graph_failed(&im->builder);
}

#define REJECT(im, ...) GRAPH_FAIL(&(im)->builder, OPAF_ERROR_DATA, __VA_ARGS__)
#define EXCEED(im, ...) GRAPH_FAIL(&(im)->builder, OPAF_ERROR_LIMIT, __VA_ARGS__)

/* Zeroed memory that lasts until importer_free and counts against the builder's limit. NULL after
 * any failure. */
void *importer_allocate(importer *im, size_t count, size_t size);
/* The same, but not zeroed, and only until the next call. */
void *importer_scratch(importer *im, size_t count, size_t size);
/* Wipes and frees all but the builder. */
void importer_free(importer *im);

/* A name from the file, shortened and escaped for a message. NULL is allowed. */
typedef struct {
    char text[PLAN_NAME_BYTES];
} printable_name;
printable_name printable(const char *name);

/* Checks the limits on nesting and counts, then unpacks. NULL on failure. */
const Onnx__ModelProto *parse_model(importer *im, const uint8_t *bytes, size_t size);

/* The `size` bytes of a tensor that lives in another file. NULL on failure. */
const uint8_t *read_external(importer *im, const Onnx__TensorProto *proto, size_t size);

#endif
