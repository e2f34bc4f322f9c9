#include "compiler/onnx/ml/forest.h"

#include <stdlib.h>

static int by_name(const void *first, const void *second)
{
    const tree_node *x = first, *y = second;
    return x->tree != y->tree ? (x->tree > y->tree) - (x->tree < y->tree)
                              : (x->id > y->id) - (x->id < y->id);
}

tree_node *forest_find(const forest *f, int64_t tree, int64_t id)
{
    tree_node *n =
        bsearch(&(tree_node){.tree = tree, .id = id}, f->nodes, f->count, sizeof *n, by_name);
    if (n == NULL) {
        REJECT(f->call->im, "it names a node that its tree lacks");
    }
    return n;
}

const int64_t *forest_column(const call *c, const char *name, size_t count)
{
    integer_list list = list_attribute(c, name);
    if (list.count != count) {
        REJECT(c->im, "its attribute %s has the wrong length", name);
    }
    return failed(c->im) ? NULL : list.values;
}

static size_t read_mode(importer *im, ProtobufCBinaryData text)
{
    static const char *const modes[] = {"BRANCH_GT",  "BRANCH_LEQ", "BRANCH_LT", "BRANCH_GTE",
                                        "BRANCH_NEQ", "BRANCH_EQ",  "LEAF"};
    for (size_t mode = 0; mode < LENGTH(modes); mode++) {
        if (spells(text, modes[mode])) {
            return mode;
        }
    }
    REJECT(im, "a node has a mode that ONNX does not define");
    return MODE_LEAF;
}

static void read_nodes(forest *f)
{
    const call *c = f->call;
    const Onnx__AttributeProto *modes = find_attribute(c->proto, "nodes_modes");
    f->count = modes == NULL ? 0 : modes->n_strings;
    const int64_t *trees = forest_column(c, "nodes_treeids", f->count);
    const int64_t *ids = forest_column(c, "nodes_nodeids", f->count);
    f->nodes = importer_allocate(c->im, f->count, sizeof *f->nodes);
    if (f->nodes == NULL || trees == NULL || ids == NULL) {
        REJECT(c->im, "it has no trees");
        return;
    }
    for (size_t i = 0; i < f->count; i++) {
        size_t mode = read_mode(c->im, modes->strings[i]);
        f->nodes[i] = (tree_node){trees[i], ids[i], i, .mode = mode};
        f->leaves += mode == MODE_LEAF;
        f->branches += mode != MODE_LEAF;
    }
    qsort(f->nodes, f->count, sizeof *f->nodes, by_name);
}

static void link_nodes(forest *f)
{
    importer *im = f->call->im;
    const int64_t *children[] = {forest_column(f->call, "nodes_falsenodeids", f->count),
                                 forest_column(f->call, "nodes_truenodeids", f->count)};
    bool are_trees = f->branches > 0;
    for (size_t i = 0; children[0] && children[1] && i < f->count && !failed(im); i++) {
        tree_node *n = &f->nodes[i];
        f->trees += i == 0 || n[-1].tree != n->tree;
        for (size_t side = 0; n->mode != MODE_LEAF && side < 2; side++) {
            tree_node *child = n->children[side] =
                forest_find(f, n->tree, children[side][n->position]);
            if (child != NULL) {
                are_trees &= child->parent == NULL;
                child->parent = n;
                child->is_true_child = side;
            }
        }
    }
    /* With one root for each tree, only a cycle can keep a node from its root. */
    are_trees &= f->count == 2 * f->branches + f->trees;
    for (size_t i = 0; are_trees && i < f->count && !failed(im); i++) {
        size_t depth = 0;
        for (const tree_node *n = f->nodes[i].parent; n != NULL && are_trees; n = n->parent) {
            are_trees = ++depth < f->count;
        }
        (void)graph_spend(&im->builder, depth, 0);
        f->depth = larger(f->depth, depth);
    }
    if (!are_trees) {
        REJECT(im, "its nodes do not form trees, or have no branch at all");
    }
}

/* Depth first. The file's own order may be that of the splits' gains, which the plan would show. */
static void number_nodes(const forest *f)
{
    size_t counts[2] = {0};
    for (tree_node *root = f->nodes; root < f->nodes + f->count; root++) {
        for (tree_node *n = root->parent ? NULL : root; n != NULL;) {
            n->number = counts[n->mode == MODE_LEAF]++;
            if (n->mode != MODE_LEAF) {
                n = n->children[false];
                continue;
            }
            while (n->is_true_child) {
                n = n->parent;
            }
            n = n->parent ? n->parent->children[true] : NULL;
        }
    }
}

forest forest_read(const call *c)
{
    forest f = {.call = c};
    read_nodes(&f);
    if (!failed(c->im)) {
        link_nodes(&f);
    }
    if (!failed(c->im)) {
        number_nodes(&f);
    }
    return f;
}
