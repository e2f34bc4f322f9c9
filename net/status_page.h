/* Just enough HTTP for Prometheus and a load balancer: the pages /metrics and /health. */
#ifndef OPAF_NET_STATUS_PAGE_H
#define OPAF_NET_STATUS_PAGE_H

#include <stdio.h>

#include "net/listener.h"

typedef struct {
    void *context;
    /* Writes the text format, version 0.0.4. */
    void (*print_metrics)(void *context, FILE *out);
    /* Why the service cannot answer, or NULL. */
    const char *(*find_trouble)(void *context);
} status_pages;

/* Answers one waiting connection, if there is one. A slow one is dropped after a second. */
void status_page_answer(const opaf_listener *listener, const status_pages *pages);

/* `name` lacks the prefix opaf_. The second adds the metric's only value. */
void metric_print_heading(FILE *out, const char *name, const char *type, const char *help);
void metric_print(FILE *out, const char *name, const char *type, const char *help, uint64_t value);

#endif
