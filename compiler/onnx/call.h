/* One ONNX node at work: its operands, its attributes and its operator. */
#ifndef OPAF_COMPILER_ONNX_CALL_H
#define OPAF_COMPILER_ONNX_CALL_H

#include "compiler/onnx/tensor.h"

typedef struct scope scope;
typedef struct onnx_operator onnx_operator;

enum {
    CALL_MIN_SLOTS = 8
};

/* `in` and `out` have at least CALL_MIN_SLOTS entries. An absent input is NULL. */
typedef struct {
    importer *im;
    const Onnx__NodeProto *proto;
    const onnx_operator *op;
    const tensor **in;
    const tensor **out;
    scope *scope;
    scope **subgraphs; /* Two slots that last from one run of the node to the next. */
} call;

struct onnx_operator {
    const char *type;
    void (*run)(const call *c);
    unsigned required;      /* The first so many inputs are present. */
    int variant;            /* Tells apart the operators that share a `run`. */
    const char *attributes; /* All that it understands, separated by spaces. */
    unsigned constant;      /* A bit for each input that must not vary. */
    bool takes_sequences, takes_text;
    const char *note; /* Optional: a limit, for the manual. */
    /* Optional: why the node's attributes are not supported, or NULL. */
    const char *(*objection)(const Onnx__NodeProto *proto);
};

/* Each family's list ends with {0}. */
extern const onnx_operator arithmetic_operators[];
extern const onnx_operator attention_operators[];
extern const onnx_operator constant_operators[];
extern const onnx_operator control_operators[];
extern const onnx_operator convolution_operators[];
extern const onnx_operator decision_operators[];
extern const onnx_operator einsum_operators[];
extern const onnx_operator extreme_operators[];
extern const onnx_operator folded_operators[];
extern const onnx_operator function_operators[];
extern const onnx_operator indexing_operators[];
extern const onnx_operator layout_operators[];
extern const onnx_operator linear_model_operators[];
extern const onnx_operator normalization_operators[];
extern const onnx_operator piecewise_operators[];
extern const onnx_operator pooling_operators[];
extern const onnx_operator preprocessing_operators[];
extern const onnx_operator range_operators[];
extern const onnx_operator recurrent_operators[];
extern const onnx_operator reduction_operators[];
extern const onnx_operator resize_operators[];
extern const onnx_operator sequence_operators[];
extern const onnx_operator slicing_operators[];
extern const onnx_operator tree_operators[];

/* NULL if there is none. */
const onnx_operator *find_operator(const Onnx__NodeProto *proto);
bool is_default_domain(const char *domain);
/* Lists every node, in subgraphs too, whose type or attributes are not supported. */
void list_unsupported(importer *im, const Onnx__GraphProto *proto);
/* Whether list_unsupported leaves the node out. */
bool is_supported(const Onnx__NodeProto *proto);
/* Lists a node that turns out to be unsupported. Import goes on, to find the others. */
void refuse(importer *im, const Onnx__NodeProto *proto, const char *reason);

/* "name (Type)". A node with no name goes by its first output's. */
typedef struct {
    char text[2 * PLAN_NAME_BYTES + 4];
} node_label;
node_label label_of(const Onnx__NodeProto *proto);

typedef struct {
    const int64_t *values;
    size_t count;
    bool present;
} integer_list;

typedef struct {
    const double *values;
    size_t count;
} real_list;

/* Compares without regard to case. */
bool spells(ProtobufCBinaryData text, const char *word);
/* NULL if it is absent. */
const Onnx__AttributeProto *find_attribute(const Onnx__NodeProto *proto, const char *name);
/* These fail if the attribute has another type. */
int64_t integer_attribute(const call *c, const char *name, int64_t absent);
double real_attribute(const call *c, const char *name, double absent);
integer_list list_attribute(const call *c, const char *name);
/* Empty if it is absent. It may be a list or, as `name`_as_tensor, a tensor. */
real_list reals_attribute(const call *c, const char *name);
/* Fails unless it is 0 or 1, for a flag whose other values ONNX Runtime reads in two ways. */
bool flag_attribute(const call *c, const char *name, bool absent);
/* Its place among `choices`, which end with NULL. 0 if it is absent. */
size_t choice_attribute(const call *c, const char *name, const char *const *choices);
size_t axis_attribute(const call *c, int64_t absent, size_t rank);

/* Fails unless every input from `first` on is present. */
bool all_present(const call *c, size_t first);
/* The elements of an integer or boolean input. */
integer_list list_input(const call *c, size_t index);
/* The elements of a real input that does not vary. Empty if it is absent. */
real_list reals_input(const call *c, size_t index);
/* For an argument that later opsets moved from an attribute to an input. */
integer_list list_argument(const call *c, const char *name, size_t index);
/* The one element of an integer or boolean tensor, which may be NULL. */
int64_t single_integer(importer *im, const tensor *t, int64_t absent);
shape shape_input(const call *c, size_t index);
/* A bit for each of the axes, which must be distinct. */
uint64_t axis_set(importer *im, integer_list axes, size_t rank);

#endif
