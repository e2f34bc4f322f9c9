/* A slow network between two sockets, with no privileges.
 *
 * Each direction is a link of its own: bytes queue for the bandwidth, then travel for half the
 * round trip. Nothing is lost, and TCP's windows do not see the delay. */
#ifndef OPAF_BENCH_HARNESS_RELAY_H
#define OPAF_BENCH_HARNESS_RELAY_H

#include "bench/network.h"

/* Carries bytes between two connected sockets until both directions have ended. */
STATUS relay_run(const int sockets[2], const bench_network *net, opaf_error *error);

#endif
