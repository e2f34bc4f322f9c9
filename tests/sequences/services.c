/* The steps of programs that keep running: refills from a dealer, and a server's reloads. */
#include <math.h>
#include <pthread.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dealer/delivery/refill.h"
#include "dealer/delivery/visit.h"
#include "net/socket.h"
#include "online/program/roster.h"
#include "store/admin/admin.h"
#include "tests/sequences/mishaps.h"
#include "tests/sequences/witness.h"
#include "tests/sequences/world.h"

#define STATE "sites/dealer"
#define SERVED "sites/served.opaf"

enum {
    CALLS_IN_A_REFILL = 12
};

typedef struct {
    const world *world;
    const char *path;
    role party;
    uint8_t deal[STORE_ID_BYTES];
    uint64_t runs;
    int sockets[2]; /* The dealer's, and the party's. */
} errand;

static opaf_status carry(void *context, const exchange *x, opaf_error *error)
{
    return net_exchange(context, x, 60, error);
}

static bool run_dealer(void *context)
{
    const errand *e = context;
    dealer_state state;
    net_socket end = {.fd = e->sockets[0]};
    visit v = {&state, {carry, &end}, e->party, .threads = 1};
    visit_step step = {.outcome = VISIT_KNOWN};
    (void)close(e->sockets[1]);
    memcpy(v.deal, e->deal, STORE_ID_BYTES);
    opaf_status status = state_open(STATE, false, &state, NULL);
    while (status == OPAF_OK && step.outcome != VISIT_OVER) {
        status = visit_answer(&v, &step, NULL);
    }
    visit_end(&v);
    state_close(&state);
    return status == OPAF_OK;
}

static bool run_party(void *context)
{
    const errand *e = context;
    net_socket end = {.fd = e->sockets[1]};
    generate_result result = {0};
    store *s = NULL;
    opaf_error error;
    (void)close(e->sockets[0]);
    bool is_done = store_open(e->path, &s, &error) == OPAF_OK &&
                   admin_begin(s, 1, &error) == OPAF_OK &&
                   refill_over((peer_link){carry, &end}, s, e->deal,
                               &(generate_options){.runs = e->runs}, &result, &error) == OPAF_OK;
    world_tell(e->world, "  %s\n", is_done ? "done" : error.message);
    store_close(s);
    return is_done && result.runs_added > 0;
}

/* The store's newest credential. */
static bool find_dealer(const char *path, uint8_t deal[STORE_ID_BYTES])
{
    store *s = NULL;
    credentials all;
    bool is_found = store_open(path, &s, NULL) == OPAF_OK &&
                    credentials_load(s, &all, NULL) == OPAF_OK && all.count > 0;
    if (is_found) {
        memcpy(deal, all.items[all.count - 1].deal, STORE_ID_BYTES);
    }
    store_close(s);
    return is_found;
}

static bool refill_at(world *w, unsigned side, unsigned site, uint64_t runs)
{
    errand e = {w, w->places[side][site].path, (role)(side + 1), .runs = runs};
    if (!find_dealer(e.path, e.deal)) {
        return false;
    }
    mishap fates[2] = {{0}, {0}};
    if (world_chance(w, 30)) {
        fates[world_pick(w, 2)].fatal_call = 1 + world_pick(w, CALLS_IN_A_REFILL);
    }
    world_tell(w, "refill %s up to %u runs; the dealer dies at call %u, and the party at %u\n",
               e.path, (unsigned)runs, fates[0].fatal_call, fates[1].fatal_call);
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, e.sockets), 0);
    pid_t dealer = child_start(run_dealer, &e, fates[0]);
    pid_t party = child_start(run_party, &e, fates[1]);
    (void)close(e.sockets[0]);
    (void)close(e.sockets[1]);
    child_end ends[] = {child_wait(dealer), child_wait(party)};
    w->kills += ends[0] == CHILD_KILLED || ends[1] == CHILD_KILLED;
    world_survey(w, side, site);
    return ends[1] == CHILD_SUCCEEDED;
}

static void enrol_at(world *w, unsigned site)
{
    char folder[16];
    uint8_t deal[STORE_ID_BYTES];
    dealer_state state;
    opaf_error error;
    (void)snprintf(folder, sizeof folder, "sites/%u", site);
    world_tell(w, "enrol %s\n", folder);
    assert_ok(state_open(STATE, true, &state, &error), error);
    assert_ok(state_enrol(&state, w->plan, folder, (enrolment){NULL, NO_QUOTA}, deal, &error),
              error);
    state_close(&state);
    world_survey(w, 0, site);
    world_survey(w, 1, site);
    (void)step_back_up(w); /* With its credential, and before any run. */
}

/* At an enrolled site if there is one, and at both parties most of the time. */
bool step_refill(world *w)
{
    uint8_t deal[STORE_ID_BYTES];
    unsigned site = world_pick(w, SITES), side = world_pick(w, 2);
    for (unsigned i = 0; i < SITES && !find_dealer(w->places[side][site].path, deal); i++) {
        site = (site + 1) % SITES;
    }
    if (!w->places[0][site].exists && !w->places[1][site].exists) {
        enrol_at(w, site);
    }
    uint64_t runs = 1 + world_pick(w, MOST_RUNS);
    bool has_added = refill_at(w, side, site, runs);
    w->is_orderly = false; /* A batch at one party alone can make it skip others. */
    return (world_chance(w, 75) && refill_at(w, 1 - side, site, runs)) || has_added;
}

typedef struct {
    world *world;
    unsigned site;
    roster roster;
    opaf_listener *listener;
    opaf_store *client;
    unsigned answers;
} hosting;

static hosting *host; /* A command takes no context. */

static void *run_server(void *context)
{
    const hosting *h = context;
    if (opaf_server_run(h->roster.server, h->listener, NULL) != OPAF_OK) {
        witness_report("the server failed");
    }
    return NULL;
}

/* Either set of weights is right, since a store keeps the one that it is bound to. */
static void ask(hosting *h, opaf_session *session)
{
    const double x[FEATURES] = {world_pick(h->world, 100) / 100.0, -1};
    double y = 0, error = INFINITY;
    if (!session || opaf_query(session, (const double *[]){x}, (double *[]){&y}, 1, NULL)) {
        return;
    }
    for (size_t i = 0; i < 2; i++) {
        const double *weights = h->world->models[i].weights;
        error = fmin(error, fabs(y - (x[0] * weights[0] + x[1] * weights[1])));
    }
    if (!(error < 1e-3)) {
        witness_report("an answer is wrong");
    }
    h->answers++;
}

static opaf_session *dial(const hosting *h)
{
    opaf_session *session = NULL;
    const char *address = opaf_listener_address(h->listener);
    return opaf_connect(address, h->client, NULL, &session, NULL) == OPAF_OK ? session : NULL;
}

static void publish_model(const world *w)
{
    (void)unlink(SERVED);
    assert_int_equal(link(w->served->path, SERVED), 0);
}

/* The weights change, the store may go back to its backup, and a session lasts through both. */
static void live_through_reload(hosting *h)
{
    world *w = h->world;
    opaf_session *early = dial(h);
    if (world_chance(w, 70)) {
        ask(h, early);
    }
    if (w->restored_side == 0 && world_chance(w, 50)) {
        (void)step_restore(w);
    }
    (void)step_change_weights(w);
    publish_model(w);
    world_tell(w, "  reload\n");
    opaf_error error;
    assert_ok(roster_load(&h->roster, &error), error);
    opaf_session *late = dial(h);
    ask(h, late);
    opaf_session_close(late);
    ask(h, early);
    opaf_session_close(early);
}

static opaf_status serve(const arguments *args, opaf_error *error)
{
    hosting *h = host;
    h->roster = (roster){args, .timeout = 1, .folder = -1};
    TRY(server_create(NULL, NULL, NULL, &h->roster.server, error));
    TRY(roster_load(&h->roster, error));
    TRY(opaf_listen("127.0.0.1:0", &h->listener, error));
    TRY(opaf_store_open(h->world->places[1][h->site].path, &h->client, error));
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, run_server, h), 0);
    live_through_reload(h);
    opaf_server_stop(h->roster.server);
    assert_int_equal(pthread_join(thread, NULL), 0);
    return OPAF_OK;
}

bool step_reload(world *w)
{
    static const command_option options[] = {{"store", 0, "DIR", "", false}, {0}};
    static const command serving = {"serve", .options = options, .max_operands = 1, .run = serve};
    hosting h = {w, world_pick_stocked(w, 0), .roster.folder = -1};
    const char *words[] = {"serve", SERVED, "--store", w->places[0][h.site].path};
    world_tell(w, "serve %s\n", words[3]);
    publish_model(w);
    FILE *usual = stderr;
    stderr = w->story;
    host = &h;
    (void)command_main(&serving, LENGTH(words), (char **)words);
    host = NULL;
    stderr = usual;
    opaf_store_close(h.client);
    opaf_listener_close(h.listener);
    opaf_server_free(h.roster.server);
    roster_free(&h.roster);
    world_survey(w, 0, h.site);
    world_survey(w, 1, h.site);
    return h.answers >= 2;
}
