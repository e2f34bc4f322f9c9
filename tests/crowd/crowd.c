/* Many clients of one server at once, each on a thread of its own.
 *
 *     crowd ADDRESS CONNECTIONS QUERIES STORE... [--leave | --turns]
 *
 * Opens so many connections from each store, and makes so many queries on each. With --leave a
 * client queries as soon as it is connected, and leaves. Otherwise all connect first, and with no
 * queries they stay until standard input ends. Prints a line for each query: its seconds, its first
 * input's values and its first output's. With --turns one client makes its queries again for each
 * line of standard input, and prints only their seconds. */
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <opaf/opaf.h>

#include "base/clock.h"
#include "net/service.h"

enum {
    MOST_VALUES = 1024,
    STACK_BYTES = 1 << 20
};

typedef struct {
    const char *address;
    long queries;
    bool leaves, takes_turns;
    pthread_barrier_t connected;
} crowd;

typedef struct {
    crowd *crowd;
    opaf_store *store;
    unsigned seed;
    pthread_t thread;
} client;

static void check(opaf_status status, const opaf_error *error)
{
    if (status != OPAF_OK) {
        fprintf(stderr, "crowd: %s\n", error->message);
        _Exit(1);
    }
}

static void query(client *c, opaf_session *session)
{
    const opaf_store_info *info = opaf_store_describe(c->store);
    size_t inputs = info->inputs[0]->count, outputs = info->outputs[0]->count;
    double values[MOST_VALUES] = {0};
    opaf_error error = {.message = "the model is too large"};
    check(inputs + outputs <= MOST_VALUES ? OPAF_OK : OPAF_ERROR_LIMIT, &error);
    for (size_t i = 0; i < inputs; i++) {
        values[i] = rand_r(&c->seed) % 1024 / 1024.0;
    }
    double start = clock_seconds();
    check(opaf_query(session, (const double *[]){values}, (double *[]){values + inputs}, 1, &error),
          &error);
    double seconds = clock_seconds() - start;
    flockfile(stdout);
    printf("%.7f", seconds);
    for (size_t i = 0; i < inputs + outputs && !c->crowd->takes_turns; i++) {
        printf(" %.10g", values[i]);
    }
    putchar('\n');
    funlockfile(stdout);
}

static void make_queries(client *c, opaf_session *session)
{
    for (long i = 0; i < c->crowd->queries; i++) {
        query(c, session);
    }
    (void)fflush(stdout);
}

static void *attend(void *context)
{
    client *c = context;
    opaf_session *session = NULL;
    opaf_error error;
    opaf_status status = opaf_connect(c->crowd->address, c->store, NULL, &session, &error);
    check(c->crowd->queries > 0 ? status : OPAF_OK, &error);
    if (!c->crowd->leaves) {
        (void)pthread_barrier_wait(&c->crowd->connected);
    }
    if (!c->crowd->takes_turns) {
        make_queries(c, session);
    }
    while (c->crowd->takes_turns && getchar() == '\n') {
        make_queries(c, session);
    }
    while (c->crowd->queries == 0 && getchar() != EOF) {
    }
    opaf_session_close(session);
    return NULL;
}

int main(int argc, char **argv)
{
    bool leaves = strcmp(argv[argc - 1], "--leave") == 0;
    bool takes_turns = strcmp(argv[argc - 1], "--turns") == 0;
    int stores = argc - 4 - (leaves || takes_turns);
    if (stores < 1) {
        return 2;
    }
    size_t each = strtoul(argv[2], NULL, 10), count = each * (size_t)stores;
    crowd all = {argv[1], strtol(argv[3], NULL, 10), .leaves = leaves, .takes_turns = takes_turns};
    client *clients = count > 0 ? calloc(count, sizeof *clients) : NULL;
    if (!clients) {
        return 2;
    }
    pthread_attr_t small;
    opaf_store *store = NULL;
    opaf_error error = {.message = "cannot start a thread"};
    (void)service_raise_descriptor_limit();
    (void)pthread_barrier_init(&all.connected, NULL, (unsigned)count);
    (void)pthread_attr_init(&small);
    (void)pthread_attr_setstacksize(&small, STACK_BYTES);
    for (size_t i = 0; i < count; i++) {
        check(i % each == 0 ? opaf_store_open(argv[4 + i / each], &store, &error) : OPAF_OK,
              &error);
        clients[i] = (client){&all, store, .seed = (unsigned)i};
    }
    for (client *c = clients; c < clients + count; c++) {
        check(pthread_create(&c->thread, &small, attend, c) ? OPAF_ERROR_IO : OPAF_OK, &error);
    }
    for (size_t i = 0; i < count; i++) {
        (void)pthread_join(clients[i].thread, NULL);
        opaf_store_close(i % each == each - 1 ? clients[i].store : NULL);
    }
    free(clients);
    return 0;
}
