/* `opaf share` and its inverse, `opaf reveal`. */
#include <string.h>
#include <sys/stat.h>

#include "cli/commands.h"
#include "offline/settings.h"

/* Everything that either command holds, so that one path releases it. */
typedef struct {
    opaf_plan *handle;
    array values;
    array shares[2];
    output_file *files[2];
} sharing;

typedef opaf_status sharing_step(const arguments *args, sharing *s, opaf_error *error);

static opaf_status with_plan(const arguments *args, sharing_step *step, opaf_error *error)
{
    sharing s = {0};
    opaf_status status = opaf_plan_load(operand(args, 0), &s.handle, error);
    if (status == OPAF_OK && s.handle->plan.kind != PLAN_FUNCTION) {
        status = FAIL(error, OPAF_ERROR_DATA,
                      "%s is a model's plan, and a model takes and gives plain values. "
                      "Use: opaf-online query",
                      operand(args, 0));
    }
    if (status == OPAF_OK) {
        status = step(args, &s, error);
    }
    for (size_t i = 0; i < 2; i++) {
        output_close(s.files[i]);
        array_free(&s.shares[i]);
    }
    array_free(&s.values);
    opaf_plan_free(s.handle);
    return status;
}

static opaf_status split(size_t input, const char *path, sharing *s, opaf_error *error)
{
    TRY(array_load(path, ARRAY_REALS, &s->values, error));
    for (size_t i = 0; i < 2; i++) {
        TRY(array_create(ARRAY_WORDS, &s->values.shape, &s->shares[i], error));
    }
    opaf_status status = opaf_share(s->handle, input, s->values.reals, s->values.count,
                                    s->shares[0].words, s->shares[1].words, error);
    if (status != OPAF_OK) {
        error_prefix(error, "%s", path);
    }
    array_free(&s->values);
    return status;
}

static opaf_status share(const arguments *args, sharing *s, opaf_error *error)
{
    uint64_t port = 1;
    TRY(option_uint(args, "port", 1, s->handle->plan.circuit.input_count, &port, error));
    for (size_t i = 0; i < 2; i++) {
        TRY(output_open(option_text(args, "output", i), FILE_SECRET, &s->files[i], error));
    }
    TRY(output_check_distinct(s->files, 2, error));
    TRY(split(port - 1, operand(args, 1), s, error));
    for (size_t i = 0; i < 2; i++) {
        TRY(array_save(&s->shares[i], s->files[i], error));
    }
    return output_commit(s->files, 2, error);
}

static opaf_status run_share(const arguments *args, opaf_error *error)
{
    if (option_count(args, "output") != 2) {
        return FAIL(error, OPAF_ERROR_USAGE, "give -o twice: one file for each party");
    }
    return with_plan(args, share, error);
}

/* A CSV file keeps only the first axis, so it matches any shape that flattens to it. */
static bool flattens_to(const array *full, const array *flat)
{
    const shape *s = &flat->shape;
    size_t rows = full->shape.rank > 0 ? full->shape.axes[0] : 1;
    return s->rank == 2 && s->axes[0] == rows && flat->count == full->count;
}

static const shape *common_shape(const array *a, const array *b)
{
    bool is_same = a->shape.rank == b->shape.rank &&
                   memcmp(a->shape.axes, b->shape.axes, a->shape.rank * sizeof(size_t)) == 0;
    if (is_same || flattens_to(a, b)) {
        return &a->shape;
    }
    return flattens_to(b, a) ? &b->shape : NULL;
}

static opaf_status reveal(const arguments *args, sharing *s, opaf_error *error)
{
    array *first = &s->shares[0];
    array *second = &s->shares[1];
    TRY(output_open(option_text(args, "output", 0), FILE_SECRET, &s->files[0], error));
    TRY(array_load(operand(args, 1), ARRAY_WORDS, first, error));
    TRY(array_load(operand(args, 2), ARRAY_WORDS, second, error));
    const shape *common = common_shape(first, second);
    if (!common) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s has the shape %s and %s has %s, so they are not shares of one result",
                    operand(args, 1), shape_describe(&first->shape).text, operand(args, 2),
                    shape_describe(&second->shape).text);
    }
    TRY(array_create(ARRAY_REALS, common, &s->values, error));
    TRY(opaf_reveal(s->handle, first->words, second->words, first->count, s->values.reals, error));
    TRY(array_save(&s->values, s->files[0], error));
    return output_commit(s->files, 1, error);
}

static bool is_same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return strcmp(a, b) == 0 || (stat(a, &first) == 0 && stat(b, &second) == 0 &&
                                 first.st_dev == second.st_dev && first.st_ino == second.st_ino);
}

static opaf_status run_reveal(const arguments *args, opaf_error *error)
{
    TRY(option_require(args, "output", error));
    if (is_same_file(operand(args, 1), operand(args, 2))) {
        return FAIL(error, OPAF_ERROR_USAGE, "%s is given twice. Give one share from each party.",
                    operand(args, 1));
    }
    return with_plan(args, reveal, error);
}

static const command_option share_options[] = {
    {"output", 'o', "FILE", "Party 1's share, and given again, party 2's.", true},
    {"port", 0, "N", "Which input of compare or max this is: 1 (default) or 2.", false},
    {0},
};

const command share_command = {
    .name = "share",
    .summary = "Split plain values into one secret share for each party.",
    .usage = "PLAN VALUES -o SHARE1 -o SHARE2",
    .description = "VALUES is an .npy or CSV file of any shape. Each value is rounded to the "
                   "plan's input format; one that does not fit is refused. A share is a uint64 "
                   ".npy file, or CSV if its name ends in .csv, and only you can read it. '-' "
                   "stands for standard input or output.\n\n"
                   "  opaf share job.plan x.npy -o x1.npy -o x2.npy",
    .options = share_options,
    .min_operands = 2,
    .max_operands = 2,
    .run = run_share,
};

static const command_option reveal_options[] = {
    {"output", 'o', "FILE", "The result: float64 .npy, or CSV if the name ends in .csv.", false},
    {0},
};

const command reveal_command = {
    .name = "reveal",
    .summary = "Join the two parties' output shares into plain values.",
    .usage = "PLAN SHARE1 SHARE2 -o FILE",
    .description = "The shares are the outputs of one evaluation by opaf-online, in either order. "
                   "'-' stands for standard input or output.\n\n"
                   "  opaf reveal job.plan y1.npy y2.npy -o y.npy",
    .options = reveal_options,
    .min_operands = 3,
    .max_operands = 3,
    .run = run_reveal,
};
