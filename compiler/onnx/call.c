/* Reading a node's attributes and integer operands. */
#include "compiler/onnx/call.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#define TYPE(name) ONNX__ATTRIBUTE_PROTO__ATTRIBUTE_TYPE__##name

bool spells(ProtobufCBinaryData text, const char *word)
{
    return text.len == strlen(word) && strncasecmp((const char *)text.data, word, text.len) == 0;
}

const Onnx__AttributeProto *find_attribute(const Onnx__NodeProto *proto, const char *name)
{
    for (size_t i = 0; i < proto->n_attribute; i++) {
        const Onnx__AttributeProto *attribute = proto->attribute[i];
        if (attribute->name != NULL && strcmp(attribute->name, name) == 0) {
            return attribute;
        }
    }
    return NULL;
}

static const Onnx__AttributeProto *typed(const call *c, const char *name,
                                         Onnx__AttributeProto__AttributeType type)
{
    const Onnx__AttributeProto *attribute = find_attribute(c->proto, name);
    if (attribute != NULL && attribute->type != type) {
        REJECT(c->im, "its attribute %s has the wrong type", name);
        return NULL;
    }
    return attribute;
}

int64_t integer_attribute(const call *c, const char *name, int64_t absent)
{
    const Onnx__AttributeProto *attribute = typed(c, name, TYPE(INT));
    return attribute == NULL ? absent : attribute->i;
}

bool flag_attribute(const call *c, const char *name, bool absent)
{
    int64_t value = integer_attribute(c, name, absent);
    if (value != 0 && value != 1) {
        REJECT(c->im, "its attribute %s must be 0 or 1", name);
    }
    return value == 1;
}

double real_attribute(const call *c, const char *name, double absent)
{
    const Onnx__AttributeProto *attribute = typed(c, name, TYPE(FLOAT));
    return attribute == NULL ? absent : attribute->f;
}

integer_list list_attribute(const call *c, const char *name)
{
    const Onnx__AttributeProto *attribute = typed(c, name, TYPE(INTS));
    if (attribute == NULL || !graph_spend(&c->im->builder, 0, attribute->n_ints)) {
        return (integer_list){0};
    }
    return (integer_list){attribute->ints, attribute->n_ints, true};
}

static real_list copy_reals(importer *im, const tensor *t)
{
    if (t->kind != TENSOR_REAL || t->varies) {
        REJECT(im, "a list of its parameters must hold constant floating-point numbers");
    }
    double *values = importer_allocate(im, t->count, sizeof *values);
    for (size_t i = 0; values != NULL && i < t->count; i++) {
        values[i] = tensor_value(im, t, i);
    }
    return (real_list){values, values == NULL ? 0 : t->count};
}

real_list reals_input(const call *c, size_t index)
{
    return c->in[index] == NULL ? (real_list){0} : copy_reals(c->im, c->in[index]);
}

real_list reals_attribute(const call *c, const char *name)
{
    char other[PLAN_NAME_BYTES];
    (void)snprintf(other, sizeof other, "%s_as_tensor", name);
    const Onnx__AttributeProto *attribute = typed(c, other, TYPE(TENSOR));
    if (attribute != NULL && attribute->t != NULL) {
        return copy_reals(c->im, tensor_load(c->im, attribute->t, false));
    }
    attribute = typed(c, name, TYPE(FLOATS));
    size_t count = attribute == NULL ? 0 : attribute->n_floats;
    double *values = importer_allocate(c->im, count, sizeof *values);
    for (size_t i = 0; values != NULL && i < count; i++) {
        values[i] = attribute->floats[i];
    }
    return (real_list){values, values == NULL ? 0 : count};
}

size_t choice_attribute(const call *c, const char *name, const char *const *choices)
{
    const Onnx__AttributeProto *attribute = typed(c, name, TYPE(STRING));
    if (attribute == NULL) {
        return 0;
    }
    for (size_t i = 0; choices[i] != NULL; i++) {
        if (spells(attribute->s, choices[i])) {
            return i;
        }
    }
    REJECT(c->im, "its attribute %s has a value that ONNX does not define", name);
    return 0;
}

size_t axis_attribute(const call *c, int64_t absent, size_t rank)
{
    return checked_position(c->im, integer_attribute(c, "axis", absent), rank, "axis");
}

bool all_present(const call *c, size_t first)
{
    for (size_t i = first; i < c->proto->n_input; i++) {
        if (c->in[i] == NULL) {
            REJECT(c->im, "its input %zu is missing", i + 1);
        }
    }
    return !failed(c->im);
}

integer_list list_input(const call *c, size_t index)
{
    const tensor *t = c->in[index];
    if (t != NULL && t->integers == NULL) {
        REJECT(c->im, "its input %zu must hold %sintegers%s", index + 1,
               t->varies ? "constant " : "",
               t->varies ? ". Give the model's input that it comes from with --fix" : "");
        return (integer_list){0};
    }
    if (t == NULL || !graph_spend(&c->im->builder, 0, t->count)) {
        return (integer_list){0};
    }
    return (integer_list){t->integers, t->count, true};
}

integer_list list_argument(const call *c, const char *name, size_t index)
{
    return c->in[index] != NULL ? list_input(c, index) : list_attribute(c, name);
}

int64_t single_integer(importer *im, const tensor *t, int64_t absent)
{
    if (t == NULL) {
        return absent;
    }
    if (t->integers == NULL || t->count != 1) {
        REJECT(im, "an operand must be one %s",
               t->varies ? "constant integer or boolean. Give the model's input that it comes from "
                           "with --fix"
                         : "integer or boolean");
        return absent;
    }
    return t->integers[0];
}

shape shape_input(const call *c, size_t index)
{
    integer_list lengths = list_input(c, index);
    shape s = {0};
    for (size_t i = 0; i < lengths.count; i++) {
        append_axis(c->im, &s, lengths.values[i]);
    }
    return s;
}

uint64_t axis_set(importer *im, integer_list axes, size_t rank)
{
    uint64_t set = 0;
    for (size_t i = 0; i < axes.count; i++) {
        size_t axis = checked_position(im, axes.values[i], rank, "axis");
        if ((set >> axis & 1) != 0) {
            REJECT(im, "it names axis %zu twice", axis);
        }
        set |= UINT64_C(1) << axis;
    }
    return set;
}
