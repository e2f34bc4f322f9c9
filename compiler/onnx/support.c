/* Which nodes are supported, and the list of those that are not. */
#include <stdio.h>
#include <string.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/import.h"

enum {
    MAX_ATTRIBUTES = 32
};

#define ML_DOMAIN "ai.onnx.ml"

typedef struct {
    const char *title, *domain;
    const onnx_operator *operators;
} operator_family;

bool is_default_domain(const char *domain)
{
    return domain == NULL || domain[0] == '\0' || strcmp(domain, "ai.onnx") == 0;
}

static const operator_family operator_families[] = {
    {"Arithmetic", "", arithmetic_operators},
    {"Piecewise linear activations", "", piecewise_operators},
    {"Smooth functions, roots and logarithms", "", function_operators},
    {"Normalisation", "", normalization_operators},
    {"Attention", "", attention_operators},
    {"Decisions", "", decision_operators},
    {"Decisions", "", extreme_operators},
    {"Reductions", "", reduction_operators},
    {"Reductions", "", einsum_operators},
    {"Windows", "", convolution_operators},
    {"Windows", "", pooling_operators},
    {"Windows", "", resize_operators},
    {"Recurrent layers", "", recurrent_operators},
    {"Indexing", "", indexing_operators},
    {"Layout", "", layout_operators},
    {"Layout", "", slicing_operators},
    {"Constants and types", "", constant_operators},
    {"Constants and types", "", range_operators},
    {"On constants only", "", folded_operators},
    {"Control and sequences", "", control_operators},
    {"Control and sequences", "", sequence_operators},
    {"Classical machine learning", ML_DOMAIN, preprocessing_operators},
    {"Classical machine learning", ML_DOMAIN, linear_model_operators},
    {"Classical machine learning", ML_DOMAIN, tree_operators},
    {0},
};

const onnx_operator *find_operator(const Onnx__NodeProto *proto)
{
    const char *domain = is_default_domain(proto->domain) ? "" : proto->domain;
    for (const operator_family *f = operator_families; proto->op_type != NULL && f->title; f++) {
        for (const onnx_operator *op = f->operators; op->type != NULL; op++) {
            if (strcmp(op->type, proto->op_type) == 0 && strcmp(f->domain, domain) == 0) {
                return op;
            }
        }
    }
    return NULL;
}

bool operator_describe(size_t index, operator_description *out)
{
    for (const operator_family *f = operator_families; f->title != NULL; f++) {
        for (const onnx_operator *op = f->operators; op->type != NULL; op++) {
            if (index-- == 0) {
                *out =
                    (operator_description){op->type, f->domain, f->title, op->note, op->constant};
                return true;
            }
        }
    }
    return false;
}

node_label label_of(const Onnx__NodeProto *proto)
{
    const char *name = proto->name;
    if ((name == NULL || name[0] == '\0') && proto->n_output > 0) {
        name = proto->output[0];
    }
    node_label label;
    (void)snprintf(label.text, sizeof label.text, "%s (%s)", printable(name).text,
                   printable(proto->op_type).text);
    return label;
}

void refuse(importer *im, const Onnx__NodeProto *proto, const char *reason)
{
    node_label label = label_of(proto);
    buffer_append(&im->unsupported, label.text, strlen(label.text));
    buffer_append(&im->unsupported, ": ", 2);
    buffer_append(&im->unsupported, reason, strlen(reason));
    buffer_append(&im->unsupported, "\n", 1);
    im->unsupported_count++;
}

static bool has_word(const char *words, const char *word)
{
    while (words != NULL && word != NULL && *words != '\0') {
        size_t length = strcspn(words, " ");
        if (strncmp(words, word, length) == 0 && word[length] == '\0') {
            return true;
        }
        words += length + strspn(words + length, " ");
    }
    return false;
}

typedef struct {
    bool supported;
    char reason[PLAN_NAME_BYTES + 128]; /* It ends with what to do. */
} verdict;

static const char *advise_on(const char *type)
{
    static const struct {
        const char *types, *advice;
    } kinds[] = {
        {"QuantizeLinear DequantizeLinear DynamicQuantizeLinear QLinearConv QLinearMatMul "
         "ConvInteger MatMulInteger",
         "export the model before it is quantised"},
        {"RandomNormal RandomNormalLike RandomUniform RandomUniformLike Bernoulli Multinomial",
         "draw the random numbers outside the model, and make them an input"},
        {"NonZero Compress Unique NonMaxSuppression",
         "its shape would give its input away; end the model before it"},
        {"TopK", "use ArgMax or ReduceMax for the best one, or end the model before it"},
        {"NegativeLogLikelihoodLoss SoftmaxCrossEntropyLoss", "export the model without its loss"},
        {"DFT STFT MelWeightMatrix", "compute the features outside the model, or as a Conv"},
        {"StringNormalizer StringSplit StringConcat RegexFullMatch TfIdfVectorizer LabelEncoder "
         "CategoryMapper DictVectorizer",
         "turn text and categories into numbers outside the model"},
        {"TreeEnsemble", "export the model with opset 3 of ai.onnx.ml"},
    };
    for (size_t i = 0; i < LENGTH(kinds); i++) {
        if (has_word(kinds[i].types, type)) {
            return kinds[i].advice;
        }
    }
    return "write it in the operators that `opaf operators` lists, or compute it outside the model";
}

/* An attribute from a later opset could change what the node means, so none is ignored. */
static verdict judge(const Onnx__NodeProto *proto)
{
    verdict v = {0};
    const onnx_operator *op = find_operator(proto);
    if (op == NULL) {
        if (is_default_domain(proto->domain) || strcmp(proto->domain, ML_DOMAIN) == 0) {
            (void)snprintf(v.reason, sizeof v.reason, "%s", advise_on(proto->op_type));
        } else {
            (void)snprintf(v.reason, sizeof v.reason,
                           "from the domain %s; export the model without fusing it for a runtime, "
                           "and with its functions inlined",
                           printable(proto->domain).text);
        }
        return v;
    }
    for (size_t i = 0; i < proto->n_attribute; i++) {
        if (i == MAX_ATTRIBUTES || !has_word(op->attributes, proto->attribute[i]->name)) {
            (void)snprintf(v.reason, sizeof v.reason,
                           "with the attribute %s; export the model with an opset from 13 to 23",
                           printable(proto->attribute[i]->name).text);
            return v;
        }
    }
    const char *objection = op->objection == NULL ? NULL : op->objection(proto);
    v.supported = objection == NULL;
    (void)snprintf(v.reason, sizeof v.reason, "%s", v.supported ? "" : objection);
    return v;
}

bool is_supported(const Onnx__NodeProto *proto)
{
    return judge(proto).supported;
}

/* IMPORT_MAX_NESTING bounds the depth. */
void list_unsupported(importer *im, const Onnx__GraphProto *proto)
{
    for (size_t i = 0; i < proto->n_node; i++) {
        const Onnx__NodeProto *n = proto->node[i];
        verdict v = judge(n);
        if (!v.supported) {
            refuse(im, n, v.reason);
        }
        for (size_t k = 0; k < n->n_attribute; k++) {
            if (n->attribute[k]->g != NULL) {
                list_unsupported(im, n->attribute[k]->g);
            }
        }
    }
}
