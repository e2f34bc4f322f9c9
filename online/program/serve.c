/* `opaf-online serve`: party 1 of one or more models, for many clients. */
#include <inttypes.h>

#include "net/lobby.h"
#include "net/service.h"
#include "online/handles.h"
#include "online/program/commands.h"
#include "online/program/metrics.h"
#include "online/program/settings.h"

enum {
    /* What an open store takes, what a client adds to that, and what the program does. */
    STORE_DESCRIPTORS = 5,
    CLIENT_DESCRIPTORS = 4,
    OWN_DESCRIPTORS = 32
};

typedef struct {
    uint64_t query_limit;
    opaf_options *options;
    roster roster;
    metrics metrics;
} serving;

/* A request's queries share their cost, so the first one's line bears it. */
static void log_answer(const char *peer, const char *deal, const opaf_report *r)
{
    service_log("query", peer, deal,
                " 1/%" PRIu64 " first_run=%" PRIu64 " seconds=%.6f rounds=%" PRIu64 " sent=%" PRIu64
                " received=%" PRIu64,
                r->runs, r->first_run, r->online_seconds, r->rounds, r->bytes_sent,
                r->bytes_received);
    for (uint64_t i = 2; i <= r->runs; i++) {
        service_log("query", peer, deal, " %" PRIu64 "/%" PRIu64, i, r->runs);
    }
}

static void observe(const opaf_event *event, void *context)
{
    serving *s = context;
    const char *deal = event->store ? event->store->info.deal : NULL;
    if (event->kind == OPAF_EVENT_ANSWERED) {
        log_answer(event->peer, deal, event->report);
    } else if (event->kind == OPAF_EVENT_FAILED) {
        service_log_failure(event->peer, deal, event->error);
    }
    if (metrics_count(&s->metrics, event) >= s->query_limit) {
        opaf_server_stop(s->roster.server);
    }
}

static opaf_status run_server(void *context, opaf_listener *listener, opaf_error *error)
{
    return opaf_server_run(((serving *)context)->roster.server, listener, error);
}

static void stop(void *context)
{
    opaf_server_stop(((serving *)context)->roster.server);
}

static void reload(void *context)
{
    roster *r = &((serving *)context)->roster;
    opaf_options *fresh = NULL;
    opaf_error fault;
    r->faults = 0;
    if (settings_read(r->args, &fresh, &fault) == OPAF_OK) {
        server_set_certificates(r->server, fresh);
    } else {
        r->faults++;
        command_note("kept as it was: %s", fault.message);
    }
    opaf_options_free(fresh);
    if (roster_load(r, &fault) != OPAF_OK) {
        r->faults++;
        command_note("kept as it was: %s", fault.message);
    }
    command_note("serving %zu deals", r->stores.count);
}

static void print_metrics(void *context, FILE *out)
{
    serving *s = context;
    metrics_print(&s->metrics, &s->roster, out);
}

static const char *find_trouble(void *context)
{
    return roster_find_trouble(&((serving *)context)->roster);
}

/* Clients that wait for a place do better than clients whose stores cannot be opened. */
static void fit_descriptors(const arguments *args, opaf_options *options)
{
    uint64_t limit = service_raise_descriptor_limit();
    bool has_folder = option_count(args, "stores") > 0;
    uint64_t stores = option_count(args, "store") + (has_folder ? MAX_IDLE_STORES : 0);
    uint64_t taken = OWN_DESCRIPTORS + lobby_capacity() + stores * STORE_DESCRIPTORS;
    uint64_t each = CLIENT_DESCRIPTORS + (has_folder ? STORE_DESCRIPTORS : 0);
    uint64_t most = larger((limit - smaller(limit, taken)) / each, 1);
    double *allowed = &options->values[OPAF_OPTION_MAX_CONNECTIONS];
    if (*allowed > (double)most) {
        *allowed = (double)most;
        command_note("%" PRIu64 " descriptors are enough for %" PRIu64 " connections at once",
                     limit, most);
    }
}

static STATUS serve(const arguments *args, serving *s, opaf_error *error)
{
    TRY(option_require(args, "listen", error));
    if (option_count(args, "stores") == 0) {
        TRY(option_require(args, "store", error));
    }
    if (operand_count(args) == 0 && option_count(args, "models") == 0) {
        return FAIL(error, OPAF_ERROR_USAGE, "give a MODEL, or --models");
    }
    TRY(option_uint(args, "exit-after", 1, UINT64_MAX, &s->query_limit, error));
    TRY(settings_read(args, &s->options, error));
    fit_descriptors(args, s->options);
    s->roster.timeout = options_timeout(s->options);
    TRY(server_create(s->options, observe, s, &s->roster.server, error));
    TRY(roster_load(&s->roster, error));
    if (s->roster.stores.count == 0) {
        command_note("%s holds no store to serve yet. Send SIGHUP once it does",
                     option_text(args, "stores", 0));
    }
    service work = {run_server, stop, reload, {s, print_metrics, find_trouble}};
    return service_run(&work, args, s->roster.timeout, error);
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    serving s = {.query_limit = UINT64_MAX,
                 .roster = {args, .folder = -1},
                 .metrics.mutex = PTHREAD_MUTEX_INITIALIZER};
    opaf_status status = serve(args, &s, error);
    opaf_server_free(s.roster.server);
    roster_free(&s.roster);
    opaf_options_free(s.options);
    return status;
}

static const command_option options[] = {
    {"store", 0, "DIR", "Party 1's store; one for each client's deal", true},
    {"stores", 0, "DIR", "A folder of such stores, which are opened on demand", false},
    {"models", 0, "DIR", "A folder of further models, named *.opaf", false},
    SERVICE_OPTIONS,
    {"max-connections", 0, "N", "Hold this many at once; others wait (default 128)", false},
    {"max-deal-connections", 0, "N", "Of one deal (default: half, if there are several)", false},
    {"max-memory", 0, "SIZE", "For all connections (default: half of the machine's)", false},
    {"max-deal-memory", 0, "SIZE", "For one deal's (default: half, if there are several)", false},
    {"max-batch", 0, "N", "Refuse a request for more queries (default 1048576)", false},
    {"idle-timeout", 0, "SECONDS", "Close a connection this long unused (default 300)", false},
    {"handshake-timeout", 0, "SECONDS", "Give a client this long to prove its key (default 10)",
     false},
    {"exit-after", 0, "N", "Drain and exit once N queries are answered", false},
    SESSION_OPTIONS,
    {0},
};

const command serve_command = {
    .name = "serve",
    .summary = "Answer private queries on a model",
    .usage = "MODEL... --store DIR --listen HOST:PORT [OPTIONS]",
    .description =
        "Serves each compiled MODEL as party 1, to many clients at once, and learns neither their "
        "inputs nor their outputs. A client's key picks the store of its deal, and the store picks "
        "the last model that fits it. Each query and each failure gets a line on standard error. "
        "On "
        "SIGHUP the server reads its stores, models and certificates again. On SIGTERM or SIGINT "
        "it "
        "finishes the queries in flight, and exits.\n\n"
        "  opaf-online serve model.opaf --store deal/party1 --listen 127.0.0.1:7002",
    .max_operands = SIZE_MAX,
    .options = options,
    .run = run,
};
