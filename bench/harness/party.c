#include "bench/harness/party.h"

#include <math.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "formats/json.h"
#include "formats/plan/results.h"
#include "online/inspect.h"

static STATUS allocate_ports(const party *p, const plan_port *ports, size_t count, port_arrays *out,
                             opaf_error *error)
{
    for (size_t i = 0; i < count; i++) {
        size_t each = p->plan->kind == PLAN_MODEL ? shape_count(&ports[i].shape) : 1;
        out->size[i] = p->count * each;
        out->data[i] = calloc(out->size[i], sizeof(uint64_t));
        if (!out->data[out->count++]) {
            return FAIL_MEMORY(error);
        }
    }
    return OPAF_OK;
}

static STATUS load(party *p, const party_settings *settings, opaf_error *error)
{
    TRY(folder_warm(settings->store_path, error));
    TRY(opaf_store_open(settings->store_path, &p->store, error));
    p->plan = inspect_plan(p->store);
    p->role = (role)opaf_store_describe(p->store)->party;
    const circuit *c = &p->plan->circuit;
    TRY(allocate_ports(p, p->plan->inputs, c->input_count, &p->inputs, error));
    TRY(allocate_ports(p, p->plan->outputs, plan_result_count(p->plan), &p->outputs, error));
    p->block_seconds = calloc(c->block_count, sizeof *p->block_seconds);
    if (!p->block_seconds) {
        return FAIL_MEMORY(error);
    }
    return settings->model_path ? opaf_model_load(settings->model_path, &p->model, error) : OPAF_OK;
}

static STATUS make_options(const party_settings *settings, opaf_options **out, opaf_error *error)
{
    TRY(opaf_options_create(out, error));
    TRY(opaf_options_set(*out, OPAF_OPTION_THREADS, settings->threads, error));
    return opaf_options_set(*out, OPAF_OPTION_TIMEOUT, settings->timeout, error);
}

opaf_status party_open(party *p, const party_settings *settings, opaf_error *error)
{
    *p = (party){.store_path = path_in(settings->store_path, "."),
                 .bare = {.fd = settings->bare_socket},
                 .timeout = settings->timeout,
                 .count = settings->count,
                 .waves = 1};
    if (settings->watches_memory) {
        memory_watch_start(&p->memory);
    }
    opaf_options *options = NULL;
    opaf_status status = load(p, settings, error);
    if (status == OPAF_OK) {
        status = make_options(settings, &options, error);
    }
    if (status == OPAF_OK) {
        opaf_side side = p->role == PARTY_1 ? OPAF_SIDE_ACCEPTED : OPAF_SIDE_CONNECTED;
        status = opaf_adopt(settings->secure_socket, side, p->store, options, &p->session, error);
    } else {
        (void)close(settings->secure_socket);
    }
    opaf_options_free(options);
    return status;
}

void party_close(party *p)
{
    (void)memory_watch_stop(&p->memory);
    opaf_session_close(p->session);
    opaf_model_free(p->model);
    opaf_store_close(p->store);
    (void)close(p->bare.fd);
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        free(p->inputs.data[i]);
        free(p->outputs.data[i]);
    }
    free(p->block_seconds);
}

opaf_status party_prepare(party *p, run_mode mode, opaf_error *error)
{
    /* A run that wrote nothing must not pass on the strength of the one before. */
    for (size_t i = 0; i < p->outputs.count; i++) {
        memset(p->outputs.data[i], 0, p->outputs.size[i] * sizeof(uint64_t));
    }
    memset(p->block_seconds, 0, p->plan->circuit.block_count * sizeof *p->block_seconds);
    inspect_blocks(p->session, mode == MODE_BLOCKS ? p->block_seconds : NULL);
    if (mode == MODE_COLD) {
        return folder_evict(p->store_path.text, &p->evicted, error);
    }
    if (mode == MODE_PRELOADED && p->plan->kind == PLAN_FUNCTION) {
        return opaf_preload(p->session, p->count, error);
    }
    return OPAF_OK;
}

/* A sleep would end late, and at a different moment for each party. */
static void await_time(double start)
{
    while (clock_seconds() < start) {
        (void)sched_yield();
    }
}

static STATUS exchange_bare(party *p, double start, json_t **sample, opaf_error *error)
{
    const circuit_cost *cost = &p->plan->cost;
    size_t tiles = p->plan->kind == PLAN_MODEL
                       ? p->count
                       : divide_up(p->count, shape_count(&p->plan->inputs[0].shape));
    size_t room = 1;
    for (size_t round = 0; round < cost->rounds; round++) {
        size_t both = cost->message_bytes[round][0] + cost->message_bytes[round][1];
        room = both > room ? both : room;
    }
    room *= divide_up(tiles, p->waves);
    uint8_t *bytes = malloc(room);
    if (!bytes) {
        return FAIL_MEMORY(error);
    }
    memset(bytes, 1, room);

    await_time(start);
    start = clock_seconds();
    opaf_status status = OPAF_OK;
    for (size_t i = 0; i < p->waves * cost->rounds && status == OPAF_OK; i++) {
        size_t in_wave = (tiles + i / cost->rounds) / p->waves;
        const size_t *sizes = cost->message_bytes[i % cost->rounds];
        size_t mine = in_wave * sizes[p->role - 1];
        exchange x = {bytes, mine, bytes + mine, in_wave * sizes[peer_of(p->role) - 1]};
        status = net_exchange(&p->bare, &x, p->timeout, error);
    }
    double end = clock_seconds();
    free(bytes);
    TRY(status);
    *sample = json_pack("{sf sf}", "start", start, "end", end);
    return OPAF_OK;
}

static STATUS compute(party *p, run_mode mode, opaf_error *error)
{
    if (p->plan->kind == PLAN_FUNCTION) {
        const uint64_t *inputs[CIRCUIT_MAX_PORTS];
        uint64_t *outputs[CIRCUIT_MAX_PORTS];
        memcpy(inputs, p->inputs.data, sizeof inputs);
        memcpy(outputs, p->outputs.data, sizeof outputs);
        return opaf_evaluate(p->session, inputs, outputs, p->count, error);
    }
    if (p->role == PARTY_1) {
        size_t queries = 0;
        TRY(opaf_answer(p->session, p->model, &queries, error));
        return queries ? OPAF_OK : FAIL(error, OPAF_ERROR_PEER, "party 2 left before its query");
    }
    const double *inputs[CIRCUIT_MAX_PORTS];
    double *outputs[CIRCUIT_MAX_PORTS];
    memcpy(inputs, p->inputs.data, sizeof inputs);
    memcpy(outputs, p->outputs.data, sizeof outputs);
    /* Party 1 takes part in this from within opaf_answer, so it cannot be done any earlier. */
    if (mode == MODE_PRELOADED) {
        TRY(opaf_preload(p->session, p->count, error));
    }
    return opaf_query(p->session, inputs, outputs, p->count, error);
}

static json_t *describe_run(const party *p, run_mode mode, double called, double returned)
{
    const opaf_report *r = opaf_session_report(p->session);
    json_t *blocks = json_array();
    for (size_t i = 0; mode == MODE_BLOCKS && i < p->plan->circuit.block_count; i++) {
        json_array_append_new(blocks, json_real(p->block_seconds[i]));
    }
    /* The call agrees on its runs first, and wipes last. A first report also has the handshake. */
    double agreeing = r->preloaded ? 0 : r->connect_seconds;
    double start = fmin(called + agreeing, returned - r->online_seconds);
    return json_pack("{sf sf sf sf sI sf sf sf sI sI sf sI sb so}", "start", start, "end",
                     start + r->online_seconds, "call", returned - called, "latency",
                     r->latency_seconds, "delays", (json_int_t)r->latency_delays, "store",
                     r->store_seconds, "computing", r->compute_seconds, "waiting", r->wait_seconds,
                     "rounds", (json_int_t)r->rounds, "bytes_sent", (json_int_t)r->bytes_sent,
                     "offline_seconds", r->offline_seconds, "offline_bytes",
                     (json_int_t)r->offline_bytes, "evicted", p->evicted, "blocks", blocks);
}

opaf_status party_run(party *p, run_mode mode, double start, json_t **sample, opaf_error *error)
{
    if (mode == MODE_SOCKET) {
        TRY(exchange_bare(p, start, sample, error));
    } else {
        await_time(start);
        double called = clock_seconds();
        TRY(compute(p, mode, error));
        *sample = describe_run(p, mode, called, clock_seconds());
        json_object_set_new(*sample, "memory_bytes", json_finite(memory_watch_stop(&p->memory)));
        size_t rounds = opaf_session_report(p->session)->rounds;
        size_t planned = p->plan->cost.rounds;
        p->waves = planned > 0 && rounds > planned ? rounds / planned : 1;
    }
    return *sample ? OPAF_OK : FAIL_MEMORY(error);
}
