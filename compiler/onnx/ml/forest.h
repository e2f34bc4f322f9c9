/* The shapes of a node's trees, from its lists of attributes. */
#ifndef OPAF_COMPILER_ONNX_ML_FOREST_H
#define OPAF_COMPILER_ONNX_ML_FOREST_H

#include "compiler/onnx/call.h"

/* A branch's mode is twice its test, plus 1 if it is true where that test fails. */
typedef enum {
    TEST_ABOVE,
    TEST_BELOW,
    TEST_UNEQUAL,
    TESTS
} branch_test;

enum {
    MODE_LEAF = 2 * TESTS
};

typedef struct tree_node {
    int64_t tree, id;
    size_t position; /* In the attributes. */
    size_t mode;
    size_t number; /* Among the branches, or among the leaves. */
    struct tree_node *parent, *children[2];
    bool is_true_child;
} tree_node;

typedef struct {
    const call *call;
    tree_node *nodes; /* Sorted by tree and id. */
    size_t count, trees, branches, leaves, depth;
    const tensor *reached; /* For each example and leaf, 1 if it is reached. */
} forest;

/* Fails unless the nodes form trees. */
forest forest_read(const call *c);
/* These give NULL after a failure. The list must have `count` entries. */
tree_node *forest_find(const forest *f, int64_t tree, int64_t id);
const int64_t *forest_column(const call *c, const char *name, size_t count);

#endif
