/* ONNX's data types: how each is held during import, and which numbers it has. */
#ifndef OPAF_COMPILER_ONNX_TYPES_H
#define OPAF_COMPILER_ONNX_TYPES_H

#include <onnx.pb-c.h>
#include <stdbool.h>
#include <stdint.h>

#define ONNX_TYPE(name) ONNX__TENSOR_PROTO__DATA_TYPE__##name

typedef enum {
    TENSOR_REAL,
    TENSOR_INTEGER,
    TENSOR_BOOLEAN,
    TENSOR_SEQUENCE,
    TENSOR_UNKNOWN /* Downstream of an unsupported node. */
} tensor_kind;

typedef struct {
    const char *name;
    size_t size; /* In bytes. */
    tensor_kind kind;
    bool is_signed;
    /* Of a floating-point type: its significant bits, and the nearest of its values. */
    int digits;
    double (*round)(double value);
} data_type;

/* Of kind TENSOR_UNKNOWN if the type is not supported. */
const data_type *describe_type(int64_t type);
/* The type in which ONNX Runtime computes on a floating-point type: float32, or float64. */
int32_t working_type(int32_t type);
/* The greatest finite value of a floating-point type. */
double largest_real(int32_t type);

/* Wraps an integer into the type's range. A uint64 of 2^63 or more comes out negative. */
int64_t wrap_to_type(int32_t type, uint64_t bits);
/* Whether the integer type has this whole number. Those of uint64 end at 2^63. */
bool type_holds(int32_t type, double whole);
/* The ends of an integer type, but no further out than 2^50. */
double lowest_integer(int32_t type);
double highest_integer(int32_t type);
/* The nearest value of a working type. */
double integer_to_real(int32_t type, int64_t value);

#endif
