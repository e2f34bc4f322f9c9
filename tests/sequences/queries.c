/* The steps that spend runs, through the public library. */
#include <math.h>
#include <pthread.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/sequences/mishaps.h"
#include "tests/sequences/witness.h"
#include "tests/sequences/world.h"

enum {
    MOST_QUERIES = 2,
    WORKERS = 3,
    MOST_CALLS = 3,
    CALLS_IN_A_QUERY = 8 /* About as many syncs and sends as a party makes. */
};

/* One call between two stores. */
typedef struct {
    world *world;
    unsigned sites[2];
    opaf_store *stores[2];
    int sockets[2];
    opaf_session *client;
    size_t queries;
    bool preloads;
    /* A client may make several calls. It then announces them, or has the option to look ahead. */
    size_t calls, answered;
    bool announces;
    double x[MOST_QUERIES * FEATURES];
} meeting;

static bool passes(const meeting *m, opaf_status status, const opaf_error *error)
{
    if (status != OPAF_OK) {
        world_tell(m->world, "  %s\n", error->message);
    }
    return status == OPAF_OK;
}

static const place *place_of(const meeting *m, unsigned side)
{
    return &m->world->places[side][m->sites[side]];
}

static uint64_t common_runs(const meeting *m)
{
    const place *first = place_of(m, 0);
    const place *second = place_of(m, 1);
    uint64_t count = 0;
    for (const run_span *a = first->runs.spans; a && a < first->runs.spans + first->runs.count;
         a++) {
        for (size_t i = 0; i < second->runs.count; i++) {
            const run_span *b = &second->runs.spans[i];
            uint64_t low = a->first > b->first ? a->first : b->first;
            uint64_t high = smaller(a->first + a->count, b->first + b->count);
            count += memcmp(a->batch, b->batch, BATCH_ID_BYTES) == 0 && low < high ? high - low : 0;
        }
    }
    return memcmp(first->deal, second->deal, STORE_ID_BYTES) == 0 ? count : 0;
}

/* Prefers two stores that have runs in common, wherever they are. */
static bool arrange(world *w, const char *name, meeting *m)
{
    *m = (meeting){.world = w, .sockets = {-1, -1}, .calls = 1};
    m->queries = world_chance(w, 80) ? 1 : MOST_QUERIES;
    m->preloads = world_chance(w, 25);
    for (size_t i = 0; i < LENGTH(m->x); i++) {
        m->x[i] = world_pick(w, 201) / 100.0 - 1;
    }
    for (unsigned tries = 0; tries == 0 || (tries < SITES && common_runs(m) == 0); tries++) {
        m->sites[0] = world_pick_stocked(w, 0);
        m->sites[1] = world_pick_stocked(w, 1);
    }
    world_tell(w, "%s: %zu between %s and %s\n", name, m->queries, place_of(m, 0)->path,
               place_of(m, 1)->path);
    opaf_error error;
    return passes(m, opaf_store_open(place_of(m, 0)->path, &m->stores[0], &error), &error) &&
           passes(m, opaf_store_open(place_of(m, 1)->path, &m->stores[1], &error), &error);
}

/* `calls` were made, and `answered` of them gave a result. */
static bool part(meeting *m, size_t calls, size_t answered)
{
    if (m->world->is_orderly && answered != smaller(calls, common_runs(m) / m->queries)) {
        witness_report("the answers are not as many as the runs allow");
    }
    for (unsigned side = 0; side < 2; side++) {
        opaf_store_close(m->stores[side]);
        world_survey(m->world, side, m->sites[side]);
    }
    return answered > 0;
}

static void plan_several_calls(meeting *m)
{
    m->calls = 2 + world_pick(m->world, MOST_CALLS - 1);
    m->announces = world_chance(m->world, 50);
    m->preloads = false;
    world_tell(m->world, "  %zu calls, %s\n", m->calls,
               m->announces ? "announced" : "looking ahead");
}

static void join_sockets(meeting *m)
{
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, m->sockets), 0);
}

static void *serve(void *context)
{
    const meeting *m = context;
    opaf_session *session;
    opaf_error error;
    opaf_status status =
        opaf_adopt(m->sockets[0], OPAF_SIDE_ACCEPTED, m->stores[0], NULL, &session, &error);
    for (size_t queries = 1; status == OPAF_OK && queries > 0;) {
        status = opaf_answer(session, m->world->served->model, &queries, &error);
    }
    opaf_session_close(session);
    return NULL;
}

static bool connect_client(meeting *m)
{
    opaf_error error;
    opaf_options *options = NULL;
    opaf_status status = opaf_options_create(&options, &error);
    if (status == OPAF_OK && m->calls > 1 && !m->announces) {
        status = opaf_options_set(options, OPAF_OPTION_LOOK_AHEAD, MOST_QUERIES, &error);
    }
    if (status == OPAF_OK) {
        status = opaf_adopt(m->sockets[1], OPAF_SIDE_CONNECTED, m->stores[1], options, &m->client,
                            &error);
    }
    opaf_options_free(options);
    if (status == OPAF_OK && m->announces) {
        opaf_session_announce(m->client, m->calls * m->queries);
    }
    if (status == OPAF_OK && m->preloads) {
        status = opaf_preload(m->client, m->queries, &error);
    }
    return passes(m, status, &error);
}

static bool query(void *context)
{
    const meeting *m = context;
    const double *weights = m->world->served->weights;
    double y[MOST_QUERIES];
    opaf_error error;
    opaf_status status =
        opaf_query(m->client, (const double *[]){m->x}, (double *[]){y}, m->queries, &error);
    for (size_t i = 0; status == OPAF_OK && i < m->queries; i++) {
        const double *x = m->x + i * FEATURES;
        if (!(fabs(y[i] - (x[0] * weights[0] + x[1] * weights[1])) < 1e-3)) {
            witness_report("an answer is wrong");
        }
    }
    return passes(m, status, &error);
}

static bool ask(meeting *m)
{
    for (bool goes_on = connect_client(m); goes_on && m->answered < m->calls;) {
        goes_on = query(m);
        m->answered += goes_on;
    }
    opaf_session_close(m->client);
    return m->answered == m->calls;
}

static bool serve_and_ask(void *context)
{
    meeting *m = context;
    join_sockets(m);
    pthread_t server;
    assert_int_equal(pthread_create(&server, NULL, serve, m), 0);
    bool is_answered = ask(m);
    assert_int_equal(pthread_join(server, NULL), 0);
    return is_answered;
}

static bool serve_alone(void *context)
{
    meeting *m = context;
    (void)close(m->sockets[1]);
    (void)serve(m);
    return true;
}

static bool ask_alone(void *context)
{
    meeting *m = context;
    (void)close(m->sockets[0]);
    return ask(m);
}

static pid_t start_party(meeting *m, unsigned side, mishap fate)
{
    join_sockets(m);
    pid_t child = child_start(side == 0 ? serve_alone : ask_alone, m, fate);
    (void)close(m->sockets[side]);
    return child;
}

bool step_query(world *w)
{
    meeting m;
    bool is_answered = arrange(w, "query", &m) && serve_and_ask(&m);
    return part(&m, 1, is_answered);
}

bool step_look_ahead(world *w)
{
    meeting m;
    if (arrange(w, "queries that look ahead", &m)) {
        plan_several_calls(&m);
        (void)serve_and_ask(&m);
    }
    bool is_refused_whole = m.announces && common_runs(&m) < m.calls * m.queries;
    return part(&m, is_refused_whole ? 0 : m.calls, m.answered);
}

bool step_kill_query(world *w)
{
    meeting m;
    bool is_killed = false;
    w->is_orderly = false;
    if (arrange(w, "query with a kill", &m)) {
        unsigned side = world_pick(w, 2);
        if (world_chance(w, 50)) {
            plan_several_calls(&m);
        }
        mishap fate = {.fatal_call = 1 + world_pick(w, CALLS_IN_A_QUERY * (unsigned)m.calls)};
        world_tell(w, "  party %u dies at call %u\n", side + 1, fate.fatal_call);
        pid_t victim = start_party(&m, side, fate);
        if (side == 0) {
            (void)ask(&m);
        } else {
            (void)serve(&m);
        }
        is_killed = child_wait(victim) == CHILD_KILLED;
    }
    (void)part(&m, 0, 0);
    return is_killed;
}

/* Workers query at once, each with the stores that it inherited. */
bool step_fork_stores(world *w)
{
    meeting m;
    size_t answered = 0;
    if (arrange(w, "fork with open stores", &m)) {
        pid_t workers[WORKERS];
        for (size_t i = 0; i < WORKERS; i++) {
            workers[i] = child_start(serve_and_ask, &m, (mishap){.is_slow = true});
        }
        for (size_t i = 0; i < WORKERS; i++) {
            answered += child_wait(workers[i]) == CHILD_SUCCEEDED;
        }
    }
    return part(&m, WORKERS, answered);
}

/* A child tries the session that it inherited, and then the parent does. */
bool step_fork_session(world *w)
{
    meeting m;
    bool is_answered = false;
    if (arrange(w, "fork with an open session", &m)) {
        m.preloads = world_chance(w, 75);
        pid_t server = start_party(&m, 0, (mishap){0});
        if (connect_client(&m)) {
            if (child_wait(child_start(query, &m, (mishap){0})) == CHILD_SUCCEEDED) {
                witness_report("a child used its parent's session");
            }
            is_answered = query(&m);
        }
        opaf_session_close(m.client);
        (void)child_wait(server);
    }
    return part(&m, 1, is_answered);
}
