/* Party 1 of a benchmark, which also deals, directs party 2 and checks the outputs. */
#ifndef OPAF_BENCH_HARNESS_LEADER_H
#define OPAF_BENCH_HARNESS_LEADER_H

#include <sys/types.h>

#include "bench/harness/joint.h"
#include "bench/harness/party.h"
#include "bench/network.h"
#include "bench/workloads/workload.h"

typedef struct {
    const char *listen; /* Where a remote follower connects. NULL starts one on this machine. */
    unsigned threads;   /* That compute, for each party. */
    double timeout;
} leader_settings;

typedef struct {
    leader_settings settings;
    path_name deal;
    opaf_listener *listener;
    int control;
    pid_t follower;
    json_t *greeting;    /* The follower's. */
    double round_trip;   /* To a remote follower, as last measured. */
    double clock_offset; /* Its clock less ours. */

    party party;
    bool is_open;
    uint64_t runs; /* Since it opened. Each has inputs of its own. */
    pid_t relays[2];
    double joint_bytes; /* For each of its runs, if the parties made them. */
} leader;

/* `folder` takes the stores. Call leader_stop whether this succeeds or not. */
STATUS leader_start(leader *l, const leader_settings *settings, const char *folder,
                    opaf_error *error);
/* Tells the follower of `failure`, unless that is NULL. */
void leader_stop(leader *l, const opaf_error *failure);

/* Deals stores that last for `runs` runs of the workload, and joins the parties over `net`. */
STATUS leader_open(leader *l, const workload *w, const bench_network *net, size_t runs,
                   opaf_error *error);
/* Ends the session, and starts another on the same stores, with both parties opened anew. */
STATUS leader_reconnect(leader *l, const workload *w, const bench_network *net, opaf_error *error);
/* Times one run and checks its outputs. The sample is {"seconds", "parties": [each one's sample]}.
 */
STATUS leader_run(leader *l, workload *w, run_mode mode, json_t **sample, opaf_error *error);
/* Times the extension with that `k`, and checks some of its transfers. No session may be open. */
STATUS leader_transfer(leader *l, const bench_network *net, unsigned k, size_t repeats,
                       transfer_trial *out, opaf_error *error);
/* Ends the session and removes the stores. */
STATUS leader_close(leader *l, opaf_error *error);

#endif
