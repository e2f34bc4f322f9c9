/* What a benchmark runs: a plan, inputs for it, and the check of its outputs. */
#ifndef OPAF_BENCH_WORKLOADS_WORKLOAD_H
#define OPAF_BENCH_WORKLOADS_WORKLOAD_H

#include "compiler/onnx/import.h"
#include "compiler/ranges/declared.h"
#include "dealer/joint/survey.h"
#include "formats/arrays/array.h"
#include "formats/plan/model.h"
#include "protocols/function.h"

/* For help and messages. */
#define WORKLOAD_FUNCTIONS "those of `opaf plan`, such as sigmoid, gelu or relu"
#define WORKLOAD_BLOCKS \
    "msb, wrap, msb-to-wrap, mux, and, crossterm, mult, b2a, tr, rec, digdec, lut and extend"
#define WORKLOAD_SUITES "fast, opaf, sirnn, secureml, minionn12 and minionn48"

enum {
    ERROR_CURVE_POINTS = 64
};

typedef enum {
    WORKLOAD_FUNCTION,
    WORKLOAD_BLOCK,
    WORKLOAD_MODEL
} workload_kind;

/* What it points to must outlive the workload. */
typedef struct {
    const char *name; /* A function's, a building block's, or the path of a model. */
    const char *suite;
    size_t count; /* Values or queries in one run. */
    fixed_format in;
    fixed_format out; /* With 0 bits: as `opaf plan` chooses. */
    unsigned precision;
    bool has_range;
    double range[2];
    bool is_joint; /* The parties make the material themselves. */

    /* For models. Without files, inputs are uniform over their ranges. */
    const char *input_paths[CIRCUIT_MAX_PORTS];
    size_t input_path_count;
    import_options import;
    const range_declaration *ranges; /* Or NULL. */
    double tolerance;                /* Of the largest expected output. Below 0: the default. */
} workload_request;

typedef struct workload workload;
typedef struct block_definition block_definition;

/* Each array has `count` values or queries for one port. */
struct workload {
    workload_request request;
    workload_kind kind;
    model program;       /* A sealed plan, with weights only for a model. */
    joint_survey survey; /* If the request is joint. */
    size_t activations;  /* What "x libm" divides by: the values or activations in one run. */

    /* Writes what `party` supplies in run number `run`. Every run has other inputs. */
    void (*fill)(const workload *w, role party, uint64_t run, void *const *inputs);
    /* Fails unless `outputs`, with the parties' shares added up, are right for that run. */
    opaf_status (*check)(workload *w, uint64_t run, void *const *outputs, opaf_error *error);

    /* What the checks have found so far. */
    uint64_t checked;
    double max_error_ulp;
    double relative_error; /* A model's, as a fraction of its largest expected output. */
    /* A function's largest error in equal parts of `window`, or NaN where it had no input. */
    double error_curve[ERROR_CURVE_POINTS];

    function_kind function;
    int64_t inputs[2]; /* The lowest and the highest encoded input. */
    int64_t window[2]; /* Those of them where the function moves. */
    const block_definition *block;
    bool is_compiled; /* The model came so, and `reference` is empty. */
    graph reference;
    array given[CIRCUIT_MAX_PORTS]; /* The queries in the request's files. */
    size_t given_queries;
    array expected[CIRCUIT_MAX_PORTS];
    uint64_t expected_query;
    double largest_expected;
};

/* Tells what a name stands for. A usage error lists the choices. */
STATUS workload_classify(const char *name, workload_kind *out, opaf_error *error);
/* Whether a model's file is one of OPAF's own, and so no ONNX file. */
bool workload_is_compiled(const char *path);
/* A usage error that lists the suites, if `name` is not one. */
STATUS workload_check_suite(const char *name, opaf_error *error);

/* Fails with OPAF_ERROR_LIMIT if the suite cannot do what is asked. Free `out` in any case. */
STATUS workload_create(const workload_request *request, workload *out, opaf_error *error);
void workload_free(workload *w);
/* Clears what the checks have found. */
void workload_forget_checks(workload *w);

/* For the three kinds. Each finds the request in `w`. */

STATUS workload_of_function(workload *w, opaf_error *error);
STATUS workload_of_block(workload *w, opaf_error *error);
STATUS workload_of_model(workload *w, opaf_error *error);
/* The first step of that: sets the program, the reference and the given queries. */
STATUS workload_load_model(workload *w, opaf_error *error);
/* NULL for a name that is no baseline's, or no block's. */
suite_builder *baseline_find(const char *suite);
const block_definition *block_find(const char *name);

/* A benchmark's inputs are public. Each is a hash of its place, so none has to be kept. */
uint64_t draw(uint64_t run, uint64_t stream, uint64_t index);
/* From 0 up to 1. */
double draw_fraction(uint64_t drawn);
/* One party's share of `secret`. One split in eight is at an edge of the ring. */
uint64_t draw_share(uint64_t drawn, role party, uint64_t secret, unsigned bits);
/* The values in one run of a plan for `count` values. A very large count takes several runs. */
size_t workload_run_size(size_t count);

#endif
