/* What each of a benchmark's two processes does: the same steps, on the public library. */
#ifndef OPAF_BENCH_HARNESS_PARTY_H
#define OPAF_BENCH_HARNESS_PARTY_H

#include <jansson.h>

#include "bench/harness/folder.h"
#include "bench/harness/memory.h"
#include "formats/plan/plan.h"
#include "net/socket.h"

enum {
    PARTY_MAX_COUNT = 1 << 28
};

/* The ways to time a run. */
typedef enum {
    MODE_WARM,      /* The store is in the page cache. */
    MODE_COLD,      /* It is not. */
    MODE_PRELOADED, /* The run is reserved and read before the clock starts. */
    MODE_BLOCKS,    /* Warm, with a clock on each building block. */
    MODE_SOCKET,    /* No run: messages of the same sizes, over TCP alone. */
    MODE_LATER,     /* Warm, as the first of a later connection. For models only. */
    MODE_COUNT
} run_mode;

typedef struct {
    const char *store_path;
    const char *model_path; /* For party 1 of a model. */
    size_t count;           /* Values or queries in one run. */
    unsigned threads;
    double timeout;
    bool watches_memory; /* From opening to the end of the first run. */
    int secure_socket;   /* The party owns both, even if it fails to open. */
    int bare_socket;
} party_settings;

/* One array of `size[i]` eight-byte elements for each port: shares, or a model's doubles. */
typedef struct {
    size_t count;
    size_t size[CIRCUIT_MAX_PORTS];
    void *data[CIRCUIT_MAX_PORTS];
} port_arrays;

typedef struct {
    path_name store_path;
    opaf_store *store;
    const plan *plan;
    role role;
    opaf_model *model;
    opaf_session *session;
    net_socket bare;
    double timeout;
    size_t count;
    size_t waves;       /* Times that the last run went through the plan's rounds. */
    port_arrays inputs; /* The caller fills these before a run. */
    port_arrays outputs;
    double *block_seconds;
    bool evicted;
    memory_watch memory;
} party;

/* Warms the store and shakes hands. Close the party whether this succeeds or not. */
STATUS party_open(party *p, const party_settings *settings, opaf_error *error);
void party_close(party *p);

/* Does what is not to be timed. Both parties call it together, and then party_run. */
STATUS party_prepare(party *p, run_mode mode, opaf_error *error);
/* Runs at the time `start`. The sample has the times "start" and "end" on this machine's clock,
 * and but for MODE_SOCKET the session's report. Its "memory_bytes" is null unless it was watched.
 */
STATUS party_run(party *p, run_mode mode, double start, json_t **sample, opaf_error *error);

#endif
