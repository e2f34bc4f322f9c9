#include "online/program/log.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/command/command.h"

typedef struct {
    char text[160];
} line_start;

static line_start start_line(const opaf_event *event, const char *what)
{
    char when[32] = "";
    struct tm parts;
    if (gmtime_r(&(time_t){time(NULL)}, &parts)) {
        (void)strftime(when, sizeof when, "%Y-%m-%dT%H:%M:%SZ", &parts);
    }
    line_start start;
    (void)snprintf(start.text, sizeof start.text, "%s %s peer=%s deal=%.8s", when, what,
                   event->peer, event->store ? opaf_store_describe(event->store)->deal : "none");
    return start;
}

/* A request's queries share their cost, so the first one's line bears it. */
static void log_answer(const opaf_event *event)
{
    const opaf_report *r = event->report;
    line_start start = start_line(event, "query");
    command_note("%s 1/%" PRIu64 " first_run=%" PRIu64 " seconds=%.6f rounds=%" PRIu64
                 " sent=%" PRIu64 " received=%" PRIu64,
                 start.text, r->runs, r->first_run, r->online_seconds, r->rounds, r->bytes_sent,
                 r->bytes_received);
    for (uint64_t i = 2; i <= r->runs; i++) {
        command_note("%s %" PRIu64 "/%" PRIu64, start.text, i, r->runs);
    }
}

static void log_failure(const opaf_event *event)
{
    opaf_error line = *event->error;
    error_prefix(&line, "%s", start_line(event, "failed").text);
    for (char *end = strchr(line.message, '\n'); end; end = strchr(end, '\n')) {
        *end = ' ';
    }
    command_note("%s", line.message);
}

void log_event(const opaf_event *event)
{
    if (event->kind == OPAF_EVENT_ANSWERED) {
        log_answer(event);
    } else if (event->kind == OPAF_EVENT_FAILED) {
        log_failure(event);
    }
}
