/* Party 2 of a benchmark, on this machine or another. It does as party 1, the leader, says.
 *
 *     leader                               follower
 *                                          {"bench": version, "machine"}
 *     {"do": "clock"}                      {"clock"}
 *     {"do": "open", "count", "threads",   {}, two more connections, a handshake on the first
 *      "memory", "again"}, and the store
 *       if it is remote and not "again"
 *     {"do": "prepare", "mode"}, inputs    {}
 *     {"do": "run", "start"}               a sample, outputs
 *     {"do": "close"}                      {}
 *     {"do": "stop"}
 *
 * Inputs and outputs are left out in MODE_SOCKET. */
#ifndef OPAF_BENCH_HARNESS_FOLLOWER_H
#define OPAF_BENCH_HARNESS_FOLLOWER_H

#include "base/status.h"

#define FOLLOWER_VERSION "2, opaf " OPAF_VERSION_STRING

typedef struct {
    const char *address; /* The leader's. The follower connects to no other. */
    const char *store_path;
    bool is_remote; /* The leader sends each store, rather than dealing it in place. */
    double timeout;
} follower_settings;

/* Returns when the leader says to stop. Tells the leader of any failure. */
STATUS follow(const follower_settings *settings, opaf_error *error);

#endif
