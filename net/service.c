#include "net/service.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/clock.h"

static const double STRANGERS_AT_ONCE = 50;

typedef struct {
    const service *service;
    opaf_listener *listener, *page_listener;
    int signals;
    int finished; /* Can be read once the work's thread has set the next. */
    opaf_error outcome;
} running;

uint64_t service_raise_descriptor_limit(void)
{
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) == 0) {
        return limit.rlim_max;
    }
    return limit.rlim_cur;
}

/* Threads inherit the mask, so from here on these signals arrive only through the descriptor. */
static STATUS catch_signals(running *r, opaf_error *error)
{
    sigset_t caught;
    (void)sigemptyset(&caught);
    (void)sigaddset(&caught, SIGTERM);
    (void)sigaddset(&caught, SIGINT);
    (void)sigaddset(&caught, SIGHUP);
    (void)pthread_sigmask(SIG_BLOCK, &caught, NULL);
    r->signals = signalfd(-1, &caught, SFD_CLOEXEC);
    r->finished = eventfd(0, EFD_CLOEXEC);
    return r->signals < 0 || r->finished < 0 ? FAIL_ERRNO(error, "cannot watch for signals")
                                             : OPAF_OK;
}

static void *work(void *context)
{
    running *r = context;
    r->outcome.status = r->service->run(r->service->pages.context, r->listener, &r->outcome);
    (void)eventfd_write(r->finished, 1);
    return NULL;
}

static void take_signal(const running *r)
{
    const service *s = r->service;
    struct signalfd_siginfo signal;
    if (read(r->signals, &signal, sizeof signal) != sizeof signal) {
        return;
    }
    if (signal.ssi_signo == SIGHUP) {
        s->reload(s->pages.context);
    } else {
        command_note("draining: the work in flight is finished first");
        s->stop(s->pages.context);
    }
}

static void attend(const running *r)
{
    int scrapers = r->page_listener ? r->page_listener->fd : NET_NO_SOCKET;
    for (;;) {
        struct pollfd watched[] = {{.fd = r->finished, .events = POLLIN},
                                   {.fd = r->signals, .events = POLLIN},
                                   {.fd = scrapers, .events = POLLIN}};
        (void)poll(watched, LENGTH(watched), -1);
        if (watched[0].revents) {
            return;
        }
        if (watched[1].revents) {
            take_signal(r);
        } else if (watched[2].revents) {
            status_page_answer(r->page_listener, &r->service->pages);
        }
    }
}

static STATUS serve(running *r, const arguments *args, double timeout, opaf_error *error)
{
    /* In this order, a signal can still end a long wait for the resolver. */
    const char *pages = option_text(args, "metrics", 0);
    TRY(pages ? net_listen(pages, timeout, &r->page_listener, error) : OPAF_OK);
    TRY(net_listen(option_text(args, "listen", 0), timeout, &r->listener, error));
    TRY(catch_signals(r, error));
    if (r->page_listener) {
        command_note("metrics at http://%s/metrics", r->page_listener->address.text);
    }
    command_note("listening on %s", r->listener->address.text);
    pthread_t thread;
    errno = pthread_create(&thread, NULL, work, r);
    if (errno != 0) {
        return FAIL_ERRNO(error, "cannot start the server's thread");
    }
    attend(r);
    (void)pthread_join(thread, NULL);
    return r->outcome.status == OPAF_OK ? OPAF_OK
                                        : FAIL(error, r->outcome.status, "%s", r->outcome.message);
}

opaf_status service_run(const service *s, const arguments *args, double timeout, opaf_error *error)
{
    running r = {s, .signals = -1, .finished = -1};
    opaf_status status = serve(&r, args, timeout, error);
    if (r.signals >= 0) {
        (void)close(r.signals);
    }
    if (r.finished >= 0) {
        (void)close(r.finished);
    }
    opaf_listener_close(r.page_listener);
    opaf_listener_close(r.listener);
    return status;
}

void service_log(const char *what, const char *peer, const char *deal, const char *format, ...)
{
    char when[32] = "", text[sizeof(opaf_error)];
    struct tm parts;
    if (gmtime_r(&(time_t){time(NULL)}, &parts)) {
        (void)strftime(when, sizeof when, "%Y-%m-%dT%H:%M:%SZ", &parts);
    }
    va_list values;
    va_start(values, format);
    (void)vsnprintf(text, sizeof text, format, values);
    va_end(values);
    for (char *end = strchr(text, '\n'); end; end = strchr(end, '\n')) {
        *end = ' ';
    }
    command_note("%s %s peer=%s deal=%.8s%s", when, what, peer, deal ? deal : "none", text);
}

/* Whether to log one more, and how many were passed over before it. */
static bool count_stranger(size_t *passed_over)
{
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static double free_at; /* When a line a second would have caught up. */
    static size_t unlogged;
    double now = clock_seconds();
    (void)pthread_mutex_lock(&mutex);
    bool is_logged = free_at < now + STRANGERS_AT_ONCE;
    *passed_over = unlogged;
    unlogged = is_logged ? 0 : unlogged + 1;
    free_at = is_logged ? fmax(free_at, now) + 1 : free_at;
    (void)pthread_mutex_unlock(&mutex);
    return is_logged;
}

void service_log_failure(const char *peer, const char *deal, const opaf_error *failure)
{
    size_t passed_over = 0;
    if (!deal && !count_stranger(&passed_over)) {
        return;
    }
    if (passed_over > 0) {
        command_note("%zu more handshakes failed", passed_over);
    }
    service_log("failed", peer, deal, ": %s", failure->message);
}
