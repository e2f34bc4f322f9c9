/* The library's calls that compute: evaluate, query, answer and preload. */
#include <inttypes.h>

#include "base/clock.h"
#include "base/fork.h"
#include "formats/plan/results.h"
#include "online/session/job.h"
#include "online/session/look_ahead.h"

static STATUS check_open(const opaf_session *s, opaf_error *error)
{
    if (fork_is_inherited(s->generation)) {
        return FAIL(
            error, OPAF_ERROR_USAGE,
            "this session%s came through fork(), and only the process that opened it may "
            "use it. Nothing was spent. Close it here, and open another from the same store",
            s->job.preloaded ? " with its preloaded runs" : "");
    }
    if (s->channel.ended) {
        return FAIL(error, OPAF_ERROR_PEER, "the session has ended. Close it and open another");
    }
    return OPAF_OK;
}

static STATUS check_role(const opaf_session *s, bool allowed, const char *call, opaf_error *error)
{
    const opaf_store_info *info = &s->store->info;
    if (!allowed) {
        return FAIL(error, OPAF_ERROR_USAGE, "%s is party %u's store of a %s, which cannot %s",
                    info->path, info->party, info->is_model ? "model" : "function", call);
    }
    return check_open(s, error);
}

static STATUS check_count(const opaf_session *s, size_t count, opaf_error *error)
{
    if (s->job.preloaded && s->job.count != count) {
        return FAIL(error, OPAF_ERROR_USAGE, "runs were preloaded for a count of %zu, not %zu",
                    s->job.count, count);
    }
    if (s->held.is_promised && s->held.count != count) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "a request of %zu queries was announced, not one of %zu", s->held.count, count);
    }
    return OPAF_OK;
}

/* Ends a job, and the session too unless the parties are still in step. */
static STATUS conclude(opaf_session *s, const opaf_error *failure, opaf_error *error)
{
    agreement_end(
        &s->job.next); /* Telling the peer may wait, and must not with the store locked. */
    if (failure->status != OPAF_OK && !s->job.is_short) {
        channel_end(&s->channel, failure->message);
    }
    if (failure->status != OPAF_OK) {
        s->queries_left = 0;
    }
    job_clear(s);
    if (failure->status != OPAF_OK && error) {
        *error = *failure;
    }
    return failure->status;
}

static STATUS get_runs(opaf_session *s, const message *request, opaf_error *error)
{
    TRY(look_ahead_begin(s, request, error));
    return s->job.is_held ? OPAF_OK : job_agree(s, request, error);
}

static STATUS start(opaf_session *s, size_t count, opaf_error *error)
{
    if (s->job.preloaded) {
        job_start_clock(s);
        return OPAF_OK;
    }
    job_begin(s, count, false, NULL);
    return get_runs(s, NULL, error);
}

void opaf_session_announce(opaf_session *session, size_t queries)
{
    session->queries_left = session->store->info.is_model ? queries : 0;
    session->has_announced = true;
}

opaf_status opaf_preload(opaf_session *session, size_t count, opaf_error *error)
{
    const opaf_store_info *info = &session->store->info;
    TRY(check_role(session, !info->is_model || info->party == PARTY_2, "preload", error));
    if (session->job.preloaded) {
        return FAIL(error, OPAF_ERROR_USAGE, "runs are already preloaded. Use them first");
    }
    TRY(check_count(session, count, error));
    if ((info->is_model && count == 0) || look_ahead_holds(session, count)) {
        return OPAF_OK;
    }
    opaf_error failure = {0};
    job_begin(session, count, true, NULL);
    if (job_agree(session, NULL, &failure) == OPAF_OK &&
        job_work_ahead(session, &failure) == OPAF_OK) {
        return OPAF_OK;
    }
    return conclude(session, &failure, error);
}

opaf_status opaf_evaluate(opaf_session *session, const uint64_t *const *inputs,
                          uint64_t *const *outputs, size_t count, opaf_error *error)
{
    TRY(check_role(session, !session->store->info.is_model, "evaluate shares", error));
    TRY(check_count(session, count, error));
    opaf_error failure = {0};
    if (start(session, count, &failure) == OPAF_OK &&
        job_run(session, (job_ports){inputs, outputs}, &failure) == OPAF_OK) {
        job_finish(session);
    }
    return conclude(session, &failure, error);
}

/* A query's ports in fixed point: the inputs, then the outputs. */
typedef struct {
    uint64_t *ports[2 * CIRCUIT_MAX_PORTS];
    size_t bytes;
} query_words;

static STATUS encode_query(opaf_session *s, const double *const *inputs, size_t queries,
                           query_words *words, opaf_error *error)
{
    const opaf_store *handle = s->store;
    size_t ports = handle->info.input_count + handle->plan->circuit.output_count;
    size_t query_bytes = 0;
    for (size_t i = 0; i < ports; i++) {
        query_bytes += handle->ports[i].count * sizeof(uint64_t);
    }
    size_t bytes = 0;
    if (__builtin_mul_overflow(queries, query_bytes, &bytes)) {
        return FAIL(error, OPAF_ERROR_USAGE, "%zu queries cannot be in memory", queries);
    }
    TRY(arena_reserve(&s->words, bytes, error));
    words->bytes = bytes;
    uint64_t *next = s->words.memory;
    for (size_t i = 0; i < ports; i++) {
        words->ports[i] = next;
        if (i < handle->info.input_count) {
            TRY(encode_input(&handle->plan->inputs[i], inputs[i], queries, next, error));
        }
        next += queries * handle->ports[i].count;
    }
    return OPAF_OK;
}

static STATUS run_query(opaf_session *s, const double *const *inputs, double *const *outputs,
                        size_t queries, query_words *words, opaf_error *error)
{
    const opaf_store_info *info = &s->store->info;
    double before = clock_seconds();
    TRY(encode_query(s, inputs, queries, words, error));
    double encoding = clock_seconds() - before;
    job_ports ports = {(const uint64_t *const *)words->ports, words->ports + info->input_count};
    opaf_error failure = {0};
    size_t flagged = 0;
    if (start(s, queries, &failure) == OPAF_OK && job_run(s, ports, &failure) == OPAF_OK) {
        flagged = results_decode(s->store->plan, ports.outputs, queries, outputs);
        s->job.phase_start -= encoding; /* It came first, since it may refuse, but it is online. */
        job_finish(s);
    }
    /* The verdict stays out of `failure`, of which the peer is told. */
    TRY(conclude(s, &failure, error));
    return results_refuse_flagged(flagged, queries, error);
}

opaf_status opaf_query(opaf_session *session, const double *const *inputs, double *const *outputs,
                       size_t queries, opaf_error *error)
{
    const opaf_store_info *info = &session->store->info;
    TRY(check_role(session, info->is_model && info->party == PARTY_2, "query", error));
    TRY(check_count(session, queries, error));
    if (queries == 0) {
        session->report = (opaf_report){0};
        return OPAF_OK;
    }
    query_words words = {0};
    opaf_status status = run_query(session, inputs, outputs, queries, &words, error);
    secret_wipe(session->words.memory, words.bytes);
    return status;
}

static STATUS check_request(const opaf_session *s, const message *request, opaf_error *error)
{
    size_t limit = (size_t)s->options.values[OPAF_OPTION_MAX_BATCH];
    if (request->preload && executor_wave_limit(s->executor) < limit) {
        limit = executor_wave_limit(s->executor);
    }
    if (request->count == 0 || request->count > limit) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "the server %s 1 to %zu queries at a time, not %" PRIu64
                    ". Nothing was spent. Send them in smaller requests",
                    request->preload ? "preloads" : "answers", limit, request->count);
    }
    return OPAF_OK;
}

static STATUS answer_request(opaf_session *s, const opaf_model *m, const message *request,
                             opaf_error *error)
{
    TRY(check_request(s, request, error));
    job_begin(s, request->count, request->preload, m);
    TRY(get_runs(s, request, error));
    if (request->preload) {
        job_start_clock(s);
        s->job.is_idle = true;
    }
    TRY(job_run(s, (job_ports){0}, error));
    job_finish(s);
    return OPAF_OK;
}

/* Its first round leaves before the client's request comes. */
static STATUS answer_promise(opaf_session *s, const opaf_model *m, opaf_error *error)
{
    job_begin(s, s->held.count, false, m);
    TRY(get_runs(s, NULL, error));
    s->job.is_idle = true;
    TRY(job_run(s, (job_ports){0}, error));
    job_finish(s);
    return OPAF_OK;
}

static STATUS answer_next(opaf_session *s, const opaf_model *m, opaf_error *error)
{
    if (s->held.is_promised) {
        return answer_promise(s, m, error);
    }
    message request;
    s->job.is_idle = true;
    TRY(channel_receive(&s->channel, MESSAGE_REQUEST, &request, session_idle_limit(s), error));
    s->job.is_idle = false;
    opaf_status status = answer_request(s, m, &request, error);
    message_free(&request);
    return status;
}

/* A wait that ends while no query is under way is no failure, unless the client outstayed it. */
static void classify_idle_end(opaf_session *s, opaf_error *failure)
{
    if (s->channel.state == CHANNEL_SILENT) {
        error_set(failure, OPAF_ERROR_TIMEOUT, "the connection was idle for more than %g s",
                  session_idle_limit(s).seconds);
    } else if (s->channel.state == CHANNEL_LEFT || s->channel.state == CHANNEL_INTERRUPTED) {
        channel_end(&s->channel, s->farewell);
        failure->status = OPAF_OK;
    }
}

opaf_status opaf_answer(opaf_session *session, const opaf_model *m, size_t *queries,
                        opaf_error *error)
{
    *queries = 0;
    const opaf_store *handle = session->store;
    TRY(model_check_store(m, handle->info.path, (role)handle->info.party, handle->plan->digest,
                          error));
    TRY(check_open(session, error));
    opaf_error failure = {0};
    if (answer_next(session, m, &failure) == OPAF_OK) {
        *queries = session->job.count;
    } else if (session->job.is_idle) {
        classify_idle_end(session, &failure);
    }
    return conclude(session, &failure, error);
}
