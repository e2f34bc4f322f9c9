/* ONNX values during import. Real tensors are nodes of the graph. Constant integers and booleans
 * are known now, and public: they decide the graph's structure. Those that vary are whole nodes of
 * the graph, and so of the kind TENSOR_REAL, with an integer type.
 *
 * Tensors never change, and last as long as the importer. After a failure every function returns
 * a tensor with no elements, never NULL. */
#ifndef OPAF_COMPILER_ONNX_TENSOR_H
#define OPAF_COMPILER_ONNX_TENSOR_H

#include "compiler/onnx/importer.h"
#include "compiler/onnx/types.h"

typedef struct tensor {
    tensor_kind kind;
    int32_t type; /* Its ONNX data type. A literal has none, and takes its partner's. */
    shape shape;
    size_t count;                      /* Of elements, or of a sequence's items. */
    graph_id id;                       /* Of a real tensor that has elements. */
    const int64_t *integers;           /* Of an integer or boolean one. */
    const struct tensor *const *items; /* Of a sequence. */
    bool varies;                       /* It depends on the model's inputs. */
    bool zero;                         /* A scalar zero, spread out: never a trained weight. */
    bool unrounded;                    /* A constant that is not yet in its type. */
    bool is_text;                      /* Each element stands for one of the `classes`. */
    cursor classes;                    /* Optional, packed as in column_names. */
    double doubt;                      /* See rounding.h. */
} tensor;

extern const tensor no_tensor;

/* The number of elements. Fails, with 0, if the shape passes the limit. */
size_t checked_count(importer *im, const shape *s);
/* Fail if the rank would pass the limit, or the length is negative. */
void append_axis(importer *im, shape *s, int64_t length);
void append_axes(importer *im, shape *s, const shape *from, size_t first, size_t end);
/* The product of axes `first` to `end` - 1. */
size_t axes_product(const shape *s, size_t first, size_t end);
/* Counts a negative position from the end. Fails, with 0, unless it is then below `length`. */
size_t checked_position(importer *im, int64_t position, size_t length, const char *what);
bool same_shape(const shape *x, const shape *y);
shape broadcast_shapes(importer *im, const shape *x, const shape *y);

/* A lasting copy of `t`, with its count and `varies` worked out. */
const tensor *tensor_keep(importer *im, tensor t);
const tensor *tensor_real(importer *im, int32_t type, const shape *s, graph_id id);
const tensor *tensor_literal(importer *im, double value);
/* A literal that is a value of this floating-point type. */
const tensor *tensor_scalar(importer *im, int32_t type, double value);
/* Copies the values. */
const tensor *tensor_integers(importer *im, int32_t type, const shape *s, const int64_t *values);
/* Element i of a tensor that does not vary. An integer past 2^53 is rounded. */
double tensor_value(const importer *im, const tensor *t, size_t i);
/* Whether `t` is made from a stored tensor of several reals, rather than from shapes or scalars. */
bool tensor_is_trained(const importer *im, const tensor *t);
/* Records that a new real tensor is, if `is_trained`. Returns `t`. */
const tensor *tensor_mark_trained(importer *im, const tensor *t, bool is_trained);
/* Lists the running node as one that makes `t` public, if `t` is trained. */
void tensor_note_revealed(importer *im, const tensor *t);

/* Whether its type holds integers or booleans. */
bool tensor_is_integral(const tensor *t);
/* Whether it is a whole node of the graph, as a real tensor may be too. */
bool tensor_is_whole(const importer *im, const tensor *t);
/* A literal that is a whole node. */
const tensor *tensor_whole(importer *im, double value);
/* Constant integers as a whole node. Other tensors stay as they are. */
const tensor *tensor_in_graph(importer *im, const tensor *t);
/* The same, and a whole scalar too if `partner` is whole, so that their result is. */
const tensor *tensor_beside(importer *im, const tensor *t, const tensor *partner);
/* The same values under another type. */
const tensor *tensor_typed(importer *im, const tensor *t, int32_t type);
/* What an operator's result is kept as. Constant integers leave the graph, constant reals are
 * rounded, and private integers that could overflow their type are checked. */
const tensor *tensor_settle(importer *im, const tensor *t);
/* `t`, in a query that is flagged unless all the whole numbers in `faults` are 0. */
const tensor *tensor_checked(importer *im, const tensor *t, const tensor *faults);
/* `t`, in a query that is flagged unless it lies from `low` to `high`. Both are whole. */
const tensor *tensor_within(importer *im, const tensor *t, double low, double high);

/* A list of labels, each of which becomes its position. */
const tensor *tensor_text(importer *im, const ProtobufCBinaryData *strings, size_t count);
/* Decodes an initializer, or a node's attribute if `literal`. */
const tensor *tensor_load(importer *im, const Onnx__TensorProto *proto, bool literal);

/* Moves, for reals, integers and booleans. Their time grows with the result, not with `t`. */
const tensor *tensor_reshape(importer *im, const tensor *t, const shape *s);
/* Element i is t[indices[i]]. */
const tensor *tensor_pick(importer *im, const tensor *t, const shape *s, const uint32_t *indices);
/* Element (i, j, ...) is t[first + i * strides[0] + j * strides[1] + ...]. */
const tensor *tensor_view(importer *im, const tensor *t, const shape *s, int64_t first,
                          const int64_t *strides);
const tensor *tensor_broadcast(importer *im, const tensor *t, const shape *s);
/* Axis i of the result is axis order[i] of `t`. */
const tensor *tensor_transpose(importer *im, const tensor *t, const size_t *order);
const tensor *tensor_swap_axes(importer *im, const tensor *t, size_t first, size_t second);
const tensor *tensor_narrow(importer *im, const tensor *t, size_t axis, size_t first,
                            size_t length);
/* One position along the axis, which goes. */
const tensor *tensor_select(importer *im, const tensor *t, size_t axis, size_t position);
/* Negative positions count from the end. They must not be in scratch memory. */
const tensor *tensor_take(importer *im, const tensor *t, size_t axis, const int64_t *positions,
                          size_t count);
/* The elements of all parts in a row, whatever their shapes. */
const tensor *tensor_chain(importer *im, const tensor *const *parts, size_t count);
/* Along an axis that the parts have, or along a new one. */
const tensor *tensor_concat(importer *im, const tensor *const *parts, size_t count, int64_t axis);
const tensor *tensor_stack(importer *im, const tensor *const *parts, size_t count, int64_t axis);
/* One position along an axis of a tensor. */
typedef struct {
    const tensor *from;
    int64_t position;
} tensor_slice;
/* At least one slice, joined along that axis. They must not be in scratch memory. */
const tensor *tensor_weave(importer *im, const tensor_slice *slices, size_t count, size_t axis);
/* A list, shaped to broadcast along axis 1 of `rank`. */
const tensor *tensor_by_channel(importer *im, const tensor *t, size_t rank);
/* The distance between neighbours along each axis. */
void shape_strides(const shape *s, int64_t *strides);

/* The axes in the set, which has a bit for each, come last. */
const tensor *tensor_move_last(importer *im, const tensor *t, uint64_t axes);

/* Arithmetic on reals, with broadcasting as in numpy. */
const tensor *tensor_unary(importer *im, graph_op op, const tensor *x);
const tensor *tensor_binary(importer *im, graph_op op, const tensor *x, const tensor *y);
/* With a scalar as y. */
const tensor *tensor_with(importer *im, graph_op op, const tensor *x, double y);
const tensor *tensor_matmul(importer *im, const tensor *x, const tensor *y);
/* GRAPH_SUM, GRAPH_MEAN or GRAPH_MAX along a set of axes, which stay with length 1. */
const tensor *tensor_reduce(importer *im, graph_op op, const tensor *x, uint64_t axes);
const tensor *tensor_max(importer *im, const tensor *x, const tensor *y);
const tensor *tensor_min(importer *im, const tensor *x, const tensor *y);

#endif
