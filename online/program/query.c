/* `opaf-online query`: party 2 of a model, from input files to output files. */
#include <string.h>

#include "formats/arrays/queries.h"
#include "online/inspect.h"
#include "online/program/commands.h"
#include "online/program/invocation.h"

enum {
    MAX_FRUITLESS_TRIES = 3 /* Each may cost runs. */
};

static STATUS load_input(invocation *inv, size_t input, size_t *queries, opaf_error *error)
{
    const char *path = option_text(inv->args, "input", input);
    const plan_port *port = &inspect_plan(inv->store)->inputs[input];
    size_t held = 0;
    TRY(queries_load(path, (queries_port){port->name, &port->shape, &port->columns},
                     &inv->inputs[input], &held, error));
    if (input > 0 && held != *queries) {
        return FAIL(error, OPAF_ERROR_DATA, "%s holds %zu queries, but %s holds %zu",
                    option_text(inv->args, "input", 0), *queries, path, held);
    }
    *queries = held;
    return OPAF_OK;
}

static STATUS check_inputs(invocation *inv, size_t queries, opaf_error *error)
{
    TRY(unanswered_create(inspect_plan(inv->store), inv->inputs, queries,
                          option_count(inv->args, "keep-going") > 0, &inv->unanswered, error));
    for (size_t i = 0; i < inv->info->input_count; i++) {
        opaf_status status =
            opaf_store_check_input(inv->store, i, inv->inputs[i].reals, queries, error);
        if (status != OPAF_OK) {
            error_prefix(error, "%s", option_text(inv->args, "input", i));
            return status;
        }
    }
    return OPAF_OK;
}

static STATUS prepare(invocation *inv, size_t *queries, opaf_error *error)
{
    if (inv->info->party != 2) {
        invocation_notify_peer(inv, "it holds party 1's store too");
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s has the same role as the server, party 1. Query with the deal's party2",
                    inv->info->path);
    }
    TRY(invocation_open_outputs(inv, error));
    for (size_t i = 0; i < inv->info->input_count; i++) {
        TRY(load_input(inv, i, queries, error));
    }
    TRY(check_inputs(inv, *queries, error));
    for (size_t i = 0; i < inv->info->output_count; i++) {
        const plan_port *port = &inspect_plan(inv->store)->outputs[i];
        TRY(queries_create_outputs(&port->shape, *queries, port->type == PORT_INTEGER,
                                   &inv->outputs[i], error));
    }
    return invocation_reserve_outputs(inv, error);
}

/* A shortage that only a later request met would waste the earlier ones. */
static STATUS check_runs(const invocation *inv, size_t queries, opaf_error *error)
{
    uint64_t left = 0;
    TRY(opaf_store_runs_left(inv->store, &left, error));
    if (left < queries) {
        return FAIL(error, OPAF_ERROR_EXHAUSTED,
                    "too few runs: %s has %zu left and this input needs %zu. Nothing was spent.\n"
                    "Refill with: opaf-dealer generate PLAN --runs %zu --out DEAL, or import a new "
                    "batch or run opaf store refill at both parties",
                    inv->info->path, (size_t)left, queries, queries);
    }
    return OPAF_OK;
}

static STATUS send_request(invocation *inv, size_t first, size_t count, opaf_error *error)
{
    const double *inputs[CIRCUIT_MAX_PORTS];
    double *outputs[CIRCUIT_MAX_PORTS];
    for (size_t i = 0; i < inv->info->input_count; i++) {
        inputs[i] = inv->inputs[i].reals + first * inv->info->inputs[i]->count;
    }
    for (size_t i = 0; i < inv->info->output_count; i++) {
        outputs[i] = inv->outputs[i].reals + first * inv->info->outputs[i]->count;
    }
    TRY(invocation_preload(inv, count, error));
    /* To stop at a flagged query would tell the server of it, so the other requests follow. */
    opaf_status status = opaf_query(inv->session, inputs, outputs, count, error);
    if (status != OPAF_OK && status != OPAF_ERROR_FLAGGED) {
        return status;
    }
    invocation_add_report(inv);
    return OPAF_OK;
}

/* What a request says of itself, that nothing was spent, is not true of the command. */
static STATUS fail_midway(size_t done, size_t queries, opaf_error *error)
{
    if (error->status == OPAF_ERROR_EXHAUSTED) {
        error_set(error, OPAF_ERROR_DATA,
                  "the parties have too few runs in common for the other %zu. Refill for %zu and "
                  "ask again",
                  queries - done, queries);
    }
    static const char claim[] = ". Nothing was spent";
    for (char *at; (at = strstr(error->message, claim)) != NULL;) {
        memmove(at, at + strlen(claim), strlen(at + strlen(claim)) + 1);
    }
    error_prefix(error, "after %zu of %zu queries, whose runs are spent", done, queries);
    return error->status;
}

/* Asks for the queries from `*done` on, over one connection. */
static STATUS ask_rest(invocation *inv, size_t queries, size_t request_size, size_t *done,
                       opaf_error *error)
{
    if (request_size < queries - *done) {
        opaf_session_announce(inv->session, queries - *done);
    }
    for (size_t count = 0; *done < queries; *done += count) {
        count = smaller(queries - *done, request_size);
        TRY(send_request(inv, *done, count, error));
    }
    return OPAF_OK;
}

/* What a lost request had spent stays spent: its queries go again, under fresh runs. */
static STATUS ask_until_answered(invocation *inv, size_t queries, size_t request_size, size_t *done,
                                 opaf_error *error)
{
    bool may_return = option_count(inv->args, "batch") > 0;
    for (unsigned tries = 1;; tries++) {
        size_t before = *done;
        opaf_status status = ask_rest(inv, queries, request_size, done, error);
        tries = *done > before ? 0 : tries;
        if (status == OPAF_OK || !may_return || !inspect_is_cut_off(inv->session) ||
            tries == MAX_FRUITLESS_TRIES) {
            return status;
        }
        command_note("connecting again after %zu of %zu queries: %s", *done, queries,
                     error->message);
        opaf_session_close(inv->session);
        TRY(invocation_open_session(inv, error));
    }
}

static STATUS ask(invocation *inv, opaf_error *error)
{
    uint64_t request_size = SIZE_MAX;
    size_t queries = 0;
    TRY(option_uint(inv->args, "batch", 1, UINT32_MAX, &request_size, error));
    TRY(prepare(inv, &queries, error));
    if (request_size < queries) {
        TRY(check_runs(inv, queries, error));
    }
    TRY(invocation_open_session(inv, error));
    size_t done = 0;
    opaf_status status = ask_until_answered(inv, queries, request_size, &done, error);
    if (status != OPAF_OK) {
        return done > 0 ? fail_midway(done, queries, error) : status;
    }
    /* Nor may the time at which the connection closes depend on the results. */
    opaf_session_close(inv->session);
    inv->session = NULL;
    TRY(unanswered_settle(&inv->unanswered, inv->outputs, error));
    TRY(invocation_save(inv, error));
    return unanswered_conclude(&inv->unanswered, error);
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    TRY(option_require(args, "connect", error));
    return invocation_run(args, true, ask, error);
}

static const command_option options[] = {
    {"store", 0, "DIR", "Party 2's store", false},
    {"connect", 0, "HOST:PORT", "Reach the server there, trying until it listens", false},
    {"input", 0, "FILE", "A .npy or CSV file; one for each input, in the graph's order", true},
    {"output", 'o', "FILE", "A .npy or .csv file; one for each output, likewise", true},
    {"batch", 0, "N", "Send N queries at a time, and reconnect if need be (default: all at once)",
     false},
    KEEP_GOING_OPTION,
    INVOCATION_OPTIONS,
    {0},
};

const command query_command = {
    .name = "query",
    .summary = "Evaluate a server's model on a private input",
    .usage = "--store DIR --connect HOST:PORT --input FILE --output FILE [OPTIONS]",
    .description =
        "The server learns neither the input nor the output. A file whose first axis is k times "
        "the model's holds k queries, which share their rounds and spend a run each. An input of "
        "the wrong shape or outside the declared range, a full output disk, and too few runs are "
        "refused before anything is spent. CSV columns are matched by name if the plan has "
        "names. A query that leaves a calibrated range inside the model gets no numbers, and the "
        "exit status is 4.\n\n"
        "  opaf-online query --store deal/party2 --connect 127.0.0.1:7002 \\\n"
        "      --input x.npy --output y.npy --report r.json",
    .options = options,
    .run = run,
};
