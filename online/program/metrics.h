/* A server's counters, and their page for Prometheus. See docs/serving.md. */
#ifndef OPAF_ONLINE_PROGRAM_METRICS_H
#define OPAF_ONLINE_PROGRAM_METRICS_H

#include <pthread.h>
#include <stdio.h>

#include "online/program/roster.h"

enum {
    LATENCY_BUCKETS = 16,
    FAILURE_CAUSES = 6
};

typedef struct {
    uint64_t open_sessions;
    uint64_t sessions;
    uint64_t requests;
    uint64_t queries;
    uint64_t bytes_sent;
    uint64_t bytes_received;
    uint64_t failures[FAILURE_CAUSES];
    uint64_t at_most[LATENCY_BUCKETS]; /* Requests no slower than each bound. */
    double seconds;
} counters;

/* Starts with its mutex initialised and the rest 0. Threads may share it. */
typedef struct {
    pthread_mutex_t mutex;
    counters counters;
} metrics;

/* Returns the queries answered so far. */
uint64_t metrics_count(metrics *m, const opaf_event *event);
/* Writes the text format, version 0.0.4. */
void metrics_print(metrics *m, roster *r, FILE *out);

#endif
