/* `opaf-online serve`: party 1 of a model, for many clients.
 *
 * The library's server runs in a thread of its own. The main thread takes the signals and the
 * requests for metrics, so it alone touches the list of stores. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "net/listener.h"
#include "online/program/commands.h"
#include "online/program/log.h"
#include "online/program/scrape.h"
#include "online/program/settings.h"

typedef struct {
    const arguments *args;
    uint64_t query_limit;
    opaf_options *options;
    opaf_model *model;
    opaf_server *server;
    served_stores served_stores;
    metrics metrics;
    opaf_listener *listener;
    opaf_listener *metrics_listener;
    int signals;
    int finished; /* Can be read once the server's thread has set the next. */
    opaf_error outcome;
} service;

static void observe(const opaf_event *event, void *context)
{
    service *s = context;
    log_event(event);
    if (metrics_count(&s->metrics, event) >= s->query_limit) {
        opaf_server_stop(s->server);
    }
}

static STATUS scan_folder(service *s, opaf_error *error)
{
    const char *folder = option_text(s->args, "stores", 0);
    return folder ? served_stores_scan(&s->served_stores, s->server, folder, error) : OPAF_OK;
}

/* Each store and each client takes descriptors, and the usual soft limit is far below the hard. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        (void)setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static STATUS load(service *s, opaf_error *error)
{
    TRY(option_require(s->args, "listen", error));
    if (option_count(s->args, "stores") == 0) {
        TRY(option_require(s->args, "store", error));
    }
    TRY(option_uint(s->args, "exit-after", 1, UINT64_MAX, &s->query_limit, error));
    TRY(settings_read(s->args, &s->options, error));
    raise_descriptor_limit();
    TRY(opaf_model_load(operand(s->args, 0), &s->model, error));
    s->served_stores.options = s->options;
    TRY(opaf_server_create(s->model, s->options, observe, s, &s->server, error));
    for (size_t i = 0; i < option_count(s->args, "store"); i++) {
        TRY(served_stores_add(&s->served_stores, s->server, option_text(s->args, "store", i),
                              error));
    }
    TRY(scan_folder(s, error));
    if (s->served_stores.count == 0) {
        return FAIL(error, OPAF_ERROR_DATA, "%s holds no store that can serve this model",
                    option_text(s->args, "stores", 0));
    }
    return OPAF_OK;
}

/* Threads inherit the mask, so from here on these signals arrive only through the descriptor. */
static STATUS catch_signals(service *s, opaf_error *error)
{
    sigset_t caught;
    (void)sigemptyset(&caught);
    (void)sigaddset(&caught, SIGTERM);
    (void)sigaddset(&caught, SIGINT);
    if (option_count(s->args, "stores") > 0) {
        (void)sigaddset(&caught, SIGHUP);
    }
    (void)pthread_sigmask(SIG_BLOCK, &caught, NULL);
    s->signals = signalfd(-1, &caught, SFD_CLOEXEC);
    s->finished = eventfd(0, EFD_CLOEXEC);
    return s->signals < 0 || s->finished < 0 ? FAIL_ERRNO(error, "cannot watch for signals")
                                             : OPAF_OK;
}

static STATUS open_doors(service *s, opaf_error *error)
{
    const char *address = option_text(s->args, "metrics", 0);
    if (address) {
        TRY(settings_listen(s->options, address, &s->metrics_listener, error));
    }
    return settings_listen(s->options, option_text(s->args, "listen", 0), &s->listener, error);
}

static void announce_doors(const service *s)
{
    if (s->metrics_listener) {
        command_note("metrics at http://%s/metrics", opaf_listener_address(s->metrics_listener));
    }
    command_note("listening on %s", opaf_listener_address(s->listener));
}

static void *run_server(void *context)
{
    service *s = context;
    s->outcome.status = opaf_server_run(s->server, s->listener, &s->outcome);
    (void)eventfd_write(s->finished, 1);
    return NULL;
}

static void take_signal(service *s)
{
    struct signalfd_siginfo signal;
    if (read(s->signals, &signal, sizeof signal) != sizeof signal) {
        return;
    }
    opaf_error failure;
    if (signal.ssi_signo != SIGHUP) {
        command_note("draining: the work in flight is finished first");
        opaf_server_stop(s->server);
    } else if (scan_folder(s, &failure) == OPAF_OK) {
        command_note("serving %zu deals", s->served_stores.count);
    } else {
        command_note("%s", failure.message);
    }
}

static void attend(service *s)
{
    int scrapers = s->metrics_listener ? s->metrics_listener->fd : NET_NO_SOCKET;
    for (;;) {
        struct pollfd watched[] = {{.fd = s->finished, .events = POLLIN},
                                   {.fd = s->signals, .events = POLLIN},
                                   {.fd = scrapers, .events = POLLIN}};
        (void)poll(watched, LENGTH(watched), -1);
        if (watched[0].revents) {
            return;
        }
        if (watched[1].revents) {
            take_signal(s);
        } else if (watched[2].revents) {
            scrape_answer(s->metrics_listener, &s->metrics, &s->served_stores);
        }
    }
}

static STATUS serve(service *s, opaf_error *error)
{
    TRY(load(s, error));
    /* In this order, a signal can still end a long wait for the resolver. */
    TRY(open_doors(s, error));
    TRY(catch_signals(s, error));
    announce_doors(s);
    pthread_t thread;
    errno = pthread_create(&thread, NULL, run_server, s);
    if (errno != 0) {
        return FAIL_ERRNO(error, "cannot start the server's thread");
    }
    attend(s);
    (void)pthread_join(thread, NULL);
    if (s->outcome.status != OPAF_OK) {
        *error = s->outcome;
    }
    return s->outcome.status;
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    service s = {.args = args,
                 .query_limit = UINT64_MAX,
                 .metrics.mutex = PTHREAD_MUTEX_INITIALIZER,
                 .signals = -1,
                 .finished = -1};
    opaf_status status = serve(&s, error);
    if (s.signals >= 0) {
        (void)close(s.signals);
    }
    if (s.finished >= 0) {
        (void)close(s.finished);
    }
    opaf_listener_close(s.metrics_listener);
    opaf_listener_close(s.listener);
    opaf_server_free(s.server);
    served_stores_close(&s.served_stores);
    opaf_model_free(s.model);
    opaf_options_free(s.options);
    return status;
}

static const command_option options[] = {
    {"store", 0, "DIR", "Party 1's store; one for each client's deal", true},
    {"stores", 0, "DIR", "A folder of such stores, read again on SIGHUP", false},
    {"listen", 0, "HOST:PORT", "Wait for clients here", false},
    {"metrics", 0, "HOST:PORT", "Offer Prometheus metrics here, over plain HTTP", false},
    {"max-connections", 0, "N", "Hold this many at once; others wait (default 128)", false},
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
    .usage = "MODEL --store DIR --listen HOST:PORT [OPTIONS]",
    .description =
        "Serves the compiled MODEL as party 1, to many clients at once, and learns neither their "
        "inputs nor their outputs. A client's key picks the store of its deal. Each query and each "
        "failure gets a line on standard error. On SIGTERM or SIGINT the server finishes the "
        "queries in flight, and exits.\n\n"
        "  opaf-online serve model.opaf --store deal/party1 --listen 127.0.0.1:7002",
    .min_operands = 1,
    .max_operands = 1,
    .options = options,
    .run = run,
};
