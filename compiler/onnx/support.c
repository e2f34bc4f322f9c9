/* Which nodes are supported, and the list of those that are not. */
#include <stdio.h>
#include <string.h>

#include "compiler/onnx/call.h"

enum {
    MAX_ATTRIBUTES = 16
};

bool is_default_domain(const char *domain)
{
    return domain == NULL || domain[0] == '\0' || strcmp(domain, "ai.onnx") == 0;
}

const onnx_operator *find_operator(const Onnx__NodeProto *proto)
{
    static const onnx_operator *const families[] = {
        arithmetic_operators, constant_operators,  layout_operators,    slicing_operators,
        indexing_operators,   folded_operators,    reduction_operators, recurrent_operators,
        control_operators,    sequence_operators,  range_operators,     convolution_operators,
        pooling_operators,    piecewise_operators,
    };
    if (proto->op_type == NULL || !is_default_domain(proto->domain)) {
        return NULL;
    }
    for (size_t i = 0; i < LENGTH(families); i++) {
        for (const onnx_operator *op = families[i]; op->type != NULL; op++) {
            if (strcmp(op->type, proto->op_type) == 0) {
                return op;
            }
        }
    }
    return NULL;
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
    if (reason[0] != '\0') {
        buffer_append(&im->unsupported, ": ", 2);
        buffer_append(&im->unsupported, reason, strlen(reason));
    }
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
    char reason[PLAN_NAME_BYTES + 64]; /* Empty if the type says it all. */
} verdict;

/* An attribute from a later opset could change what the node means, so none is ignored. */
static verdict judge(const Onnx__NodeProto *proto)
{
    verdict v = {0};
    const onnx_operator *op = find_operator(proto);
    if (op == NULL) {
        if (!is_default_domain(proto->domain)) {
            (void)snprintf(v.reason, sizeof v.reason, "from the domain %s",
                           printable(proto->domain).text);
        }
        return v;
    }
    for (size_t i = 0; i < proto->n_attribute; i++) {
        if (i == MAX_ATTRIBUTES || !has_word(op->attributes, proto->attribute[i]->name)) {
            (void)snprintf(v.reason, sizeof v.reason, "with the attribute %s",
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
