#include "online/program/scrape.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "net/listener.h"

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

static bool asks_for_metrics(const char *request)
{
    static const char start[] = "GET /metrics";
    size_t size = sizeof start - 1;
    return strncmp(request, start, size) == 0 && (request[size] == ' ' || request[size] == '?');
}

static void respond(net_socket *s, bool found, metrics *m, const served_stores *stores)
{
    char *response = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&response, &size);
    if (!out) {
        return;
    }
    fprintf(out,
            "HTTP/1.0 %s\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
            "Connection: close\r\n\r\n",
            found ? "200 OK" : "404 Not Found");
    if (found) {
        metrics_print(m, stores, out);
    } else {
        fputs("The only page is /metrics.\n", out);
    }
    if (fclose(out) == 0) {
        exchange x = {.out = (const uint8_t *)response, .out_size = size};
        opaf_status delivery = net_exchange(s, &x, SCRAPE_SECONDS, NULL);
        (void)delivery; /* A scraper that misses its page reports that itself. */
    }
    free(response);
}

void scrape_answer(const opaf_listener *listener, metrics *m, const served_stores *stores)
{
    net_socket s = {0};
    if (net_accept(listener, 0, &s.fd, NULL) != OPAF_OK) {
        (void)poll(NULL, 0, FAILURE_PAUSE_MS); /* Descriptors may be short. */
        return;
    }
    char request[MAX_REQUEST_BYTES] = {0};
    if (read_request(&s, request)) {
        respond(&s, asks_for_metrics(request), m, stores);
    }
    (void)close(s.fd);
}
