#include "online/program/metrics.h"

#include <inttypes.h>

#include "base/hex.h"
#include "net/status_page.h"

static const double bounds[LATENCY_BUCKETS] = {
    0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30};

typedef enum {
    CAUSE_HANDSHAKE,
    CAUSE_PEER,
    CAUSE_TIMEOUT,
    CAUSE_EXHAUSTED,
    CAUSE_LIMIT,
    CAUSE_SERVER
} cause;

static const char *const cause_names[FAILURE_CAUSES] = {"handshake", "peer",  "timeout",
                                                        "exhausted", "limit", "server"};

static cause cause_of(const opaf_event *event)
{
    if (!event->store) {
        return CAUSE_HANDSHAKE;
    }
    switch (event->error->status) {
    case OPAF_ERROR_PEER:
        return CAUSE_PEER;
    case OPAF_ERROR_TIMEOUT:
        return CAUSE_TIMEOUT;
    case OPAF_ERROR_EXHAUSTED:
        return CAUSE_EXHAUSTED;
    case OPAF_ERROR_LIMIT:
        return CAUSE_LIMIT;
    default:
        return CAUSE_SERVER;
    }
}

static void count_answer(counters *c, const opaf_report *report)
{
    c->requests++;
    c->queries += report->runs;
    c->bytes_sent += report->bytes_sent;
    c->bytes_received += report->bytes_received;
    c->seconds += report->online_seconds;
    for (size_t i = 0; i < LATENCY_BUCKETS; i++) {
        c->at_most[i] += report->online_seconds <= bounds[i];
    }
}

uint64_t metrics_count(metrics *m, const opaf_event *event)
{
    (void)pthread_mutex_lock(&m->mutex);
    counters *c = &m->counters;
    switch (event->kind) {
    case OPAF_EVENT_OPENED:
        c->sessions++;
        c->open_sessions++;
        break;
    case OPAF_EVENT_ANSWERED:
        count_answer(c, event->report);
        break;
    case OPAF_EVENT_FAILED:
        c->failures[cause_of(event)]++;
        break;
    case OPAF_EVENT_CLOSED:
        c->open_sessions--;
        break;
    }
    uint64_t queries = c->queries;
    (void)pthread_mutex_unlock(&m->mutex);
    return queries;
}

static void print_runs(const roster *r, bool is_usable, FILE *out)
{
    const char *name = is_usable ? "runs_usable" : "runs_left";
    metric_print_heading(out, name, "gauge",
                         is_usable ? "Runs that a query of each deal could spend."
                                   : "Unspent runs in the store of each deal.");
    for (const listed_store *s = r->stores.items; s < store_list_end(&r->stores); s++) {
        fprintf(out, "opaf_%s{deal=\"%s\"} %" PRIu64 "\n", name,
                hex_of(s->outline.identity.deal, STORE_ID_BYTES).text,
                is_usable ? s->runs.usable : s->runs.left);
    }
}

static void print_roster(roster *r, FILE *out)
{
    for (listed_store *s = r->stores.items; s < store_list_end(&r->stores); s++) {
        s->runs = server_count_runs(r->server, s->deal);
    }
    print_runs(r, false, out);
    print_runs(r, true, out);
    metric_print(out, "deals", "gauge", "Stores that are served.", r->stores.count);
    metric_print(out, "models", "gauge", "Models that are loaded.", r->models.count);
    metric_print(out, "reload_faults", "gauge", "Files that the last reload could not use.",
                 r->faults);
    metric_print(out, "healthy", "gauge", "1 if /health says so.", roster_find_trouble(r) == NULL);
}

static void print_latency(const counters *c, FILE *out)
{
    metric_print_heading(out, "request_latency_seconds", "histogram",
                         "Online time of a request, whose queries share their rounds.");
    for (size_t i = 0; i < LATENCY_BUCKETS; i++) {
        fprintf(out, "opaf_request_latency_seconds_bucket{le=\"%g\"} %" PRIu64 "\n", bounds[i],
                c->at_most[i]);
    }
    fprintf(out, "opaf_request_latency_seconds_bucket{le=\"+Inf\"} %" PRIu64 "\n", c->requests);
    fprintf(out, "opaf_request_latency_seconds_sum %.6f\n", c->seconds);
    fprintf(out, "opaf_request_latency_seconds_count %" PRIu64 "\n", c->requests);
}

void metrics_print(metrics *m, roster *r, FILE *out)
{
    (void)pthread_mutex_lock(&m->mutex);
    counters c = m->counters;
    (void)pthread_mutex_unlock(&m->mutex);

    print_roster(r, out);
    metric_print(out, "queries_total", "counter", "Queries answered.", c.queries);
    print_latency(&c, out);
    metric_print_heading(out, "failures_total", "counter", "Connections and requests that failed.");
    for (size_t i = 0; i < FAILURE_CAUSES; i++) {
        fprintf(out, "opaf_failures_total{cause=\"%s\"} %" PRIu64 "\n", cause_names[i],
                c.failures[i]);
    }
    metric_print(out, "sessions", "gauge", "Clients connected now.", c.open_sessions);
    metric_print(out, "sessions_total", "counter", "Clients that proved their key.", c.sessions);
    metric_print(out, "sent_bytes_total", "counter", "Online bytes sent.", c.bytes_sent);
    metric_print(out, "received_bytes_total", "counter", "Online bytes received.",
                 c.bytes_received);
}
