/* What the operators of ai.onnx.ml share. Their parameters are attributes, and as private as any
 * weights. */
#ifndef OPAF_COMPILER_ONNX_ML_ML_H
#define OPAF_COMPILER_ONNX_ML_ML_H

#include "compiler/onnx/call.h"
#include "compiler/onnx/nonlinear/nonlinear.h"

typedef enum {
    TRANSFORM_NONE,
    TRANSFORM_SOFTMAX,
    TRANSFORM_LOGISTIC
} score_transform;

/* The node's first input, as a matrix of reals with a row for each example. */
const tensor *ml_features(const call *c);
/* Fails unless the list has the shape's elements. */
const tensor *ml_weights(importer *im, real_list values, const shape *s);
/* Adds the attribute to each row, unless it is absent. */
const tensor *ml_add_attribute(const call *c, const tensor *rows, const char *name);

score_transform ml_transform_of(const call *c);
const tensor *ml_transform(const call *c, const tensor *scores);
const char *ml_object_to_transform(const Onnx__NodeProto *proto);
/* Two matrices of one column, side by side. */
const tensor *ml_pair(importer *im, const tensor *first, const tensor *second);

/* The node's classes, from whichever attribute lists them. Text comes as its positions. */
const tensor *ml_classes(const call *c);
/* Those at the given positions along the last axis of `t`. */
const tensor *ml_select(importer *im, const tensor *t, const tensor *positions);
/* The class with the highest score in each row, and of equal ones the first. */
const tensor *ml_best_class(const call *c, const tensor *scores);

#endif
