/* `opaf plan`: the plan of one function, with its error bound and its cost. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/plan_summary.h"
#include "dealer/network_option.h"
#include "offline/planning.h"

static opaf_status describe(const plan *p, const function_request *r, bool as_json,
                            opaf_error *error)
{
    if (!as_json) {
        (void)printf("%s, %s suite, for one run of %" PRIu64 " values:\n", p->name, p->suite,
                     p->count);
        plan_summary_print(p);
        TRY(r->is_joint ? plan_summary_print_joint(p, r->network, error) : OPAF_OK);
        return command_flush(error);
    }
    json_t *summary = NULL;
    TRY(planning_summarise(p, r, &summary, error));
    return json_print(summary, error);
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    const char *path = option_text(args, "output", 0);
    bool as_json = option_count(args, "json") > 0;
    bool is_piped = path && strcmp(path, "-") == 0;
    if (as_json && is_piped) {
        return FAIL(error, OPAF_ERROR_USAGE, "--json and -o - both need standard output");
    }
    function_request request;
    TRY(planning_read_request(operand(args, 0), args, &request, error));

    plan p = {0};
    output_file *file = NULL;
    opaf_status status = function_plan(&request, &p, error);
    if (status == OPAF_OK && path) {
        status = output_open(path, FILE_PUBLIC, &file, error);
    }
    if (status == OPAF_OK && file) {
        status = output_write(file, p.encoded.data, p.encoded.size, error);
    }
    if (status == OPAF_OK && !is_piped) {
        status = describe(&p, &request, as_json, error);
    }
    if (status == OPAF_OK && file) {
        status = output_commit(&file, 1, error);
    }
    output_close(file);
    plan_free(&p);
    return status;
}

static const command_option options[] = {
    {"output", 'o', "FILE", "Write the plan. Without this, only its cost is shown.", false},
    {"bits", 0, "N", "Bits of the input, the sign included (default 20).", false},
    {"scale", 0, "N", "Fraction bits of the input (default 16).", false},
    {"out-bits", 0, "N",
     "Bits of the output (default: the input's, or more if the results need them).", false},
    {"out-scale", 0, "N", "Fraction bits of the output (default: the input's).", false},
    {"count", 0, "N", "Values in one run (default 16384).", false},
    {"input-range", 0, "LOW,HIGH",
     "The inputs that can occur, ends included (default: the whole ring).", false},
    {"suite", 0, "NAME", "The protocols to use: fast (default), opaf or sirnn.", false},
    {"precision", 0, "N", "The paper's s', for the opaf suite.", false},
    {"max-error", 0, "ULP",
     "Allow this error (default: under 1 with the fast suite). 1.25 saves a round.", false},
    NETWORK_OPTION,
    JOINT_OPTION,
    THIN_CLIENT_OPTION,
    {"json", 0, NULL, "Print the summary as JSON.", false},
    {0},
};

const command plan_command = {
    .name = "plan",
    .summary = "Plan one function on secret shares, and show its error and cost.",
    .usage = "FUNCTION [OPTIONS] [-o FILE]",
    .description =
        "FUNCTION is exp, expn (exp of x <= 0), sigmoid, tanh, erf, gelu, gelu-tanh, silu, mish, "
        "elu, selu, softplus, softsign or relu; or reciprocal, sqrt, rsqrt or log, on a positive "
        "--input-range; or one with two "
        "inputs: compare (1 where x < y) or max. The error bound is in units of the output's last "
        "place, and holds for every input. A setting that cannot meet its bound is refused.\n\n"
        "  opaf plan sigmoid --bits 20 --scale 16 --count 16384 -o job.plan",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
