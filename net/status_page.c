#include "net/status_page.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

enum {
    MAX_REQUEST_BYTES = 8192,
    FAILURE_PAUSE_MS = 100
};

static const double SCRAPE_SECONDS = 1;

/* `text` starts as zeros. Returns true once it holds the empty line that ends the headers. */
static bool read_request(net_socket *s, char text[MAX_REQUEST_BYTES])
{
    double deadline = clock_seconds() + SCRAPE_SECONDS;
    size_t size = 0;
    while (!strstr(text, "\r\n\r\n") && !strstr(text, "\n\n")) {
        if (size == MAX_REQUEST_BYTES - 1 || clock_seconds() >= deadline ||
            net_wait(s, POLLIN, NET_NO_SOCKET, deadline) != NET_READY) {
            return false;
        }
        ssize_t got = recv(s->fd, text + size, MAX_REQUEST_BYTES - 1 - size, 0);
        if (got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR)) {
            return false;
        }
        size += got > 0 ? (size_t)got : 0;
    }
    return true;
}

static bool asks_for(const char *request, const char *start)
{
    size_t size = strlen(start);
    return strncmp(request, start, size) == 0 && (request[size] == ' ' || request[size] == '?');
}

static void print_head(FILE *out, const char *status)
{
    fprintf(out,
            "HTTP/1.0 %s\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
            "Connection: close\r\n\r\n",
            status);
}

static void print_page(FILE *out, const char *request, const status_pages *pages)
{
    if (asks_for(request, "GET /metrics")) {
        print_head(out, "200 OK");
        pages->print_metrics(pages->context, out);
    } else if (asks_for(request, "GET /health") || asks_for(request, "GET /healthz")) {
        const char *trouble = pages->find_trouble(pages->context);
        print_head(out, trouble ? "503 Service Unavailable" : "200 OK");
        fprintf(out, "%s\n", trouble ? trouble : "ok");
    } else {
        print_head(out, "404 Not Found");
        fputs("The pages are /metrics and /health.\n", out);
    }
}

static void respond(net_socket *s, const char *request, const status_pages *pages)
{
    char *response = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&response, &size);
    if (!out) {
        return;
    }
    print_page(out, request, pages);
    if (fclose(out) == 0) {
        exchange x = {.out = (const uint8_t *)response, .out_size = size};
        opaf_status delivery = net_exchange(s, &x, SCRAPE_SECONDS, NULL);
        (void)delivery; /* A scraper that misses its page reports that itself. */
    }
    free(response);
}

void status_page_answer(const opaf_listener *listener, const status_pages *pages)
{
    net_socket s = {0};
    if (net_accept(listener, 0, &s.fd, NULL) != OPAF_OK) {
        (void)poll(NULL, 0, FAILURE_PAUSE_MS); /* Descriptors may be short. */
        return;
    }
    char request[MAX_REQUEST_BYTES] = {0};
    if (read_request(&s, request)) {
        respond(&s, request, pages);
    }
    (void)close(s.fd);
}

void metric_print_heading(FILE *out, const char *name, const char *type, const char *help)
{
    fprintf(out, "# HELP opaf_%s %s\n# TYPE opaf_%s %s\n", name, help, name, type);
}

void metric_print(FILE *out, const char *name, const char *type, const char *help, uint64_t value)
{
    metric_print_heading(out, name, type, help);
    fprintf(out, "opaf_%s %" PRIu64 "\n", name, value);
}
