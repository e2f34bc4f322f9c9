#include "bench/workloads/workload.h"

#include "dealer/joint/joint.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "protocols/paper/baselines.h"

enum {
    MAX_RUN_SIZE = 1 << 20
};

opaf_status workload_classify(const char *name, workload_kind *out, opaf_error *error)
{
    function_kind function = FUNCTION_COUNT;
    if (function_find(name, &function, NULL) == OPAF_OK) {
        *out = WORKLOAD_FUNCTION;
    } else if (block_find(name)) {
        *out = WORKLOAD_BLOCK;
    } else if (strpbrk(name, "./") || access(name, F_OK) == 0) {
        *out = WORKLOAD_MODEL;
    } else {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "'%s' is not a function, a building block or a file. The functions are %s. The "
                    "blocks are %s",
                    name, WORKLOAD_FUNCTIONS, WORKLOAD_BLOCKS);
    }
    return OPAF_OK;
}

suite_builder *baseline_find(const char *suite)
{
    static const struct {
        const char *name;
        suite_builder *build;
    } baselines[] = {{"secureml", secureml_suite},
                     {"minionn12", minionn12_suite},
                     {"minionn48", minionn48_suite}};
    for (size_t i = 0; i < LENGTH(baselines); i++) {
        if (strcmp(suite, baselines[i].name) == 0) {
            return baselines[i].build;
        }
    }
    return NULL;
}

opaf_status workload_check_suite(const char *name, opaf_error *error)
{
    if (strcmp(name, "fast") == 0 || strcmp(name, "opaf") == 0 || strcmp(name, "sirnn") == 0 ||
        baseline_find(name)) {
        return OPAF_OK;
    }
    return FAIL(error, OPAF_ERROR_USAGE, "'%s' is not a suite. The suites are " WORKLOAD_SUITES,
                name);
}

opaf_status workload_create(const workload_request *request, workload *out, opaf_error *error)
{
    *out = (workload){.request = *request, .activations = request->count};
    workload_forget_checks(out);
    TRY(workload_classify(request->name, &out->kind, error));
    TRY((out->kind == WORKLOAD_MODEL   ? workload_of_model
         : out->kind == WORKLOAD_BLOCK ? workload_of_block
                                       : workload_of_function)(out, error));
    return request->is_joint ? joint_check_plan(&out->program.plan, &out->survey, error) : OPAF_OK;
}

void workload_free(workload *w)
{
    model_free(&w->program);
    graph_free(&w->reference);
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        array_free(&w->given[i]);
        array_free(&w->expected[i]);
    }
}

void workload_forget_checks(workload *w)
{
    w->checked = 0;
    w->max_error_ulp = 0;
    w->relative_error = NAN;
    for (size_t i = 0; i < ERROR_CURVE_POINTS; i++) {
        w->error_curve[i] = NAN;
    }
}

size_t workload_run_size(size_t count)
{
    return divide_up(count, divide_up(count, MAX_RUN_SIZE));
}

/* SplitMix64's output function. */
static uint64_t mix(uint64_t x)
{
    x += UINT64_C(0x9e3779b97f4a7c15);
    x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
    return x ^ (x >> 31);
}

uint64_t draw(uint64_t run, uint64_t stream, uint64_t index)
{
    return mix(mix(run << 16 | stream) + index);
}

double draw_fraction(uint64_t drawn)
{
    return (double)(drawn >> 11) * 0x1p-53;
}

uint64_t draw_share(uint64_t drawn, role party, uint64_t secret, unsigned bits)
{
    uint64_t half = UINT64_C(1) << (bits - 1);
    const uint64_t edges[] = {0, 1, half - 1, half, UINT64_MAX};
    uint64_t choice = mix(drawn) % (8 * LENGTH(edges));
    uint64_t first = choice < LENGTH(edges) ? edges[choice] : drawn;
    return (party == PARTY_1 ? first : secret - first) & ring_mask(bits);
}
