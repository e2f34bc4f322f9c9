/* `opaf-online eval`: one party of a function, from share files to share files. */
#include <string.h>

#include "online/program/commands.h"
#include "online/program/invocation.h"

static STATUS load_shares(invocation *inv, opaf_error *error)
{
    for (size_t i = 0; i < inv->info->input_count; i++) {
        TRY(array_load(option_text(inv->args, "input", i), ARRAY_WORDS, &inv->inputs[i], error));
    }
    const shape *first = &inv->inputs[0].shape;
    for (size_t i = 1; i < inv->info->input_count; i++) {
        const shape *other = &inv->inputs[i].shape;
        if (other->rank != first->rank ||
            memcmp(other->axes, first->axes, first->rank * sizeof *first->axes) != 0) {
            return FAIL(error, OPAF_ERROR_DATA, "%s has the shape %s, but %s has the shape %s",
                        option_text(inv->args, "input", 0), shape_describe(first).text,
                        option_text(inv->args, "input", i), shape_describe(other).text);
        }
    }
    return OPAF_OK;
}

/* An output takes over its input's memory, which halves what a large array needs. */
static STATUS make_outputs(invocation *inv, opaf_error *error)
{
    shape all = inv->inputs[0].shape;
    for (size_t i = 0; i < inv->info->output_count; i++) {
        if (i < inv->info->input_count) {
            inv->outputs[i] = inv->inputs[i];
            inv->inputs[i] = (array){0};
        } else {
            TRY(array_create(ARRAY_WORDS, &all, &inv->outputs[i], error));
        }
    }
    return invocation_reserve_outputs(inv, error);
}

/* The peer is told which step failed, and nothing about the files. */
static STATUS prepare(invocation *inv, opaf_error *error)
{
    static const struct {
        opaf_status (*take)(invocation *, opaf_error *);
        const char *failure;
    } steps[] = {{invocation_open_outputs, "it cannot write its output file. Nothing was spent"},
                 {load_shares, "it cannot read its input file as shares. Nothing was spent"},
                 {make_outputs, "it has no room for its output file. Nothing was spent"}};
    for (size_t i = 0; i < LENGTH(steps); i++) {
        opaf_status status = steps[i].take(inv, error);
        if (status != OPAF_OK && status != OPAF_ERROR_USAGE) {
            invocation_notify_peer(inv, steps[i].failure);
        }
        TRY(status);
    }
    return OPAF_OK;
}

static STATUS evaluate(invocation *inv, opaf_error *error)
{
    TRY(prepare(inv, error));
    size_t count = inv->outputs[0].count;
    const uint64_t *inputs[CIRCUIT_MAX_PORTS];
    uint64_t *outputs[CIRCUIT_MAX_PORTS];
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        outputs[i] = inv->outputs[i].words;
        inputs[i] = i < inv->info->output_count ? outputs[i] : inv->inputs[i].words;
    }
    TRY(invocation_open_session(inv, error));
    TRY(invocation_preload(inv, count, error));
    TRY(opaf_evaluate(inv->session, inputs, outputs, count, error));
    invocation_add_report(inv);
    return invocation_save(inv, error);
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    if (option_count(args, "listen") + option_count(args, "connect") != 1) {
        return FAIL(error, OPAF_ERROR_USAGE, "give exactly one of --listen and --connect");
    }
    return invocation_run(args, false, evaluate, error);
}

static const command_option options[] = {
    {"store", 0, "DIR", "This party's store", false},
    {"listen", 0, "HOST:PORT", "Wait for the peer here", false},
    {"connect", 0, "HOST:PORT", "Reach the peer there, trying until it listens", false},
    {"input", 0, "FILE", "This party's shares, or - for standard input; one for each input", true},
    {"output", 'o', "FILE", "Where its shares of the result go, or - for standard output", true},
    INVOCATION_OPTIONS,
    {0},
};

const command eval_command = {
    .name = "eval",
    .summary = "Evaluate a function on secret shares",
    .usage = "--store DIR (--listen | --connect) HOST:PORT --input FILE --output FILE [OPTIONS]",
    .description =
        "Both parties run this, each with its own store and its shares of one array. Either may "
        "listen, and either may start first. The output has the input's shape. An input of n "
        "values spends n / count runs, rounded up. Nothing is spent until the parties have proved "
        "the deal's key, and found that their sizes agree and their runs suffice.\n\n"
        "  opaf-online eval --store deal/party1 --listen 127.0.0.1:7001 \\\n"
        "      --input x1.npy --output y1.npy --report r1.json\n"
        "  opaf-online eval --store deal/party2 --connect 127.0.0.1:7001 \\\n"
        "      --input x2.npy --output y2.npy",
    .options = options,
    .run = run,
};
