/* opaf-dealer serve. */
#include <inttypes.h>
#include <stdatomic.h>
#include <unistd.h>

#include "base/cpu.h"
#include "base/hex.h"
#include "dealer/delivery/depot.h"
#include "dealer/program/commands.h"
#include "net/certificate_options.h"
#include "net/service.h"

enum {
    USUAL_CONNECTIONS = 16,
    MAX_CONNECTIONS = 4096,
    MAX_THREADS = 64
};

typedef struct {
    const arguments *args;
    dealer_state state;
    depot *depot;
    atomic_uint_least64_t halves, runs, bytes, withdrawals, failures, strangers;
} dealing;

static void observe(void *context, const depot_event *event)
{
    static const char *const names[] = {[VISIT_DELIVERED] = "delivered",
                                        [VISIT_KNOWN] = "acknowledged",
                                        [VISIT_WITHDRAWN] = "withdrawn"};
    dealing *d = context;
    const visit *v = event->visit;
    hex_text deal = v ? hex_of(v->deal, STORE_ID_BYTES) : (hex_text){{0}};
    if (event->failure) {
        ++*(v ? &d->failures : &d->strangers);
        service_log_failure(event->peer, v ? deal.text : NULL, event->failure);
        return;
    }
    const visit_step *step = event->step;
    if (!v || step->outcome == VISIT_OVER) {
        return;
    }
    d->withdrawals += step->outcome == VISIT_WITHDRAWN;
    if (step->outcome == VISIT_DELIVERED) {
        d->halves++;
        d->runs += step->offer.runs;
        d->bytes += step->offer.runs * store_run_bytes(&v->plan, v->party);
    }
    service_log(names[step->outcome], event->peer, deal.text,
                " party=%d batch=%s first_run=%" PRIu64 " runs=%" PRIu64, v->party,
                hex_of(step->offer.batch, STORE_ID_BYTES).text, step->offer.first,
                step->offer.runs);
}

typedef struct {
    FILE *out;
    uint64_t enrolled, damaged;
} census;

static void count_pair(void *context, const pair *p, const opaf_error *fault)
{
    census *c = context;
    c->damaged += fault != NULL;
    for (unsigned party = PARTY_1; p && !p->header.is_revoked && party <= PARTY_2; party++) {
        c->enrolled += party == PARTY_1;
        fprintf(c->out, "opaf_dealer_runs_waiting{deal=\"%s\",party=\"%u\"} %" PRIu64 "\n",
                hex_of(p->header.deal, STORE_ID_BYTES).text, party,
                pair_runs_waiting(p, (role)party));
    }
}

static const char *find_trouble(void *context)
{
    const dealing *d = context;
    const directory *pairs = &d->state.pairs;
    if (depot_is_stopping(d->depot)) {
        return "the dealer is draining";
    }
    bool is_usable =
        directory_require_in_place(pairs, NULL) == OPAF_OK && access(pairs->absolute, W_OK) == 0;
    return is_usable ? NULL : "the dealer cannot write its state";
}

static void print_metrics(void *context, FILE *out)
{
    dealing *d = context;
    census c = {.out = out};
    metric_print_heading(out, "dealer_runs_waiting", "gauge",
                         "Runs that a party has yet to fetch.");
    c.damaged += state_visit(&d->state, count_pair, &c, NULL) != OPAF_OK;
    metric_print(out, "dealer_pairs", "gauge", "Pairs that are enrolled.", c.enrolled);
    metric_print(out, "dealer_damaged_pairs", "gauge", "Pairs that cannot be read.", c.damaged);
    metric_print(out, "dealer_refills", "gauge", "Refills under way.", depot_connections(d->depot));
    metric_print(out, "dealer_halves_total", "counter", "Halves delivered.", d->halves);
    metric_print(out, "dealer_runs_total", "counter", "Runs in those halves.", d->runs);
    metric_print(out, "dealer_bytes_total", "counter", "What they take in stores.", d->bytes);
    metric_print(out, "dealer_withdrawals_total", "counter",
                 "Halves that a second store asked for.", d->withdrawals);
    metric_print(out, "dealer_failures_total", "counter", "Refills that failed.", d->failures);
    metric_print(out, "dealer_strangers_total", "counter", "Connections that were turned away.",
                 d->strangers);
    metric_print(out, "dealer_healthy", "gauge", "1 if /health says so.", find_trouble(d) == NULL);
}

static STATUS load_certificates(const dealing *d, opaf_error *error)
{
    SSL_CTX *certificates = NULL;
    opaf_status status = certificate_options_load(d->args, &certificates, error);
    if (status == OPAF_OK) {
        depot_set_certificates(d->depot, certificates);
    } else {
        SSL_CTX_free(certificates);
    }
    return status;
}

static void reload(void *context)
{
    opaf_error fault;
    if (load_certificates(context, &fault) != OPAF_OK) {
        command_note("kept as it was: %s", fault.message);
    }
}

static opaf_status run_depot(void *context, opaf_listener *listener, opaf_error *error)
{
    return depot_run(((dealing *)context)->depot, listener, error);
}

static void stop(void *context)
{
    depot_stop(((dealing *)context)->depot);
}

static STATUS serve(dealing *d, opaf_error *error)
{
    const arguments *args = d->args;
    uint64_t threads = cpu_count(), connections = USUAL_CONNECTIONS;
    double timeout = STORE_USUAL_TIMEOUT;
    TRY(option_require(args, "state", error));
    TRY(option_require(args, "listen", error));
    TRY(option_uint(args, "threads", 1, MAX_THREADS, &threads, error));
    TRY(option_uint(args, "max-connections", 1, MAX_CONNECTIONS, &connections, error));
    TRY(option_real(args, "timeout", 0.001, 1e9, &timeout, error));
    depot_options options = {&d->state,
                             (unsigned)threads,
                             connections,
                             timeout,
                             option_text(args, "peer-name", 0),
                             observe,
                             d};
    TRY(depot_create(&options, &d->depot, error));
    TRY(load_certificates(d, error));
    TRY(state_open(option_text(args, "state", 0), true, &d->state, error));
    (void)service_raise_descriptor_limit();
    service work = {run_depot, stop, reload, {d, print_metrics, find_trouble}};
    return service_run(&work, args, timeout, error);
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    dealing d = {args, .state = {.plans.fd = -1, .pairs.fd = -1}};
    opaf_status status = serve(&d, error);
    depot_free(d.depot);
    state_close(&d.state);
    return status;
}

static const command_option options[] = {
    {"state", 0, "DIR", "The dealer's folder, as for enrol", false},
    SERVICE_OPTIONS,
    {"threads", 0, "N", "That deal for one refill (default: one for each processor)", false},
    {"max-connections", 0, "N", "Refills at once; others wait (default 16)", false},
    {"timeout", 0, "SECONDS", "Give up any wait after this long (default 60)", false},
    CERTIFICATE_OPTIONS,
    {0},
};

const command serve_command = {
    .name = "serve",
    .summary = "Feed the enrolled pairs over the network.",
    .usage = "--state DIR --listen HOST:PORT [OPTIONS]",
    .description =
        "Answers opaf store refill. Material goes straight into TLS, and the folder keeps "
        "only a seed for each batch, until both parties have it. Each half and each "
        "failure gets a line on standard error. SIGHUP reads the certificates again. On "
        "SIGTERM or SIGINT the dealer finishes the halves in flight, and exits.\n\n"
        "  opaf-dealer serve --state state --listen 127.0.0.1:7004",
    .options = options,
    .run = run,
};
