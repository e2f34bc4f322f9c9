/* Filling one party's store together with its peer, and with no dealer. */
#ifndef OPAF_DEALER_JOINT_JOINT_H
#define OPAF_DEALER_JOINT_JOINT_H

#include "circuit/builder/builder.h"
#include "dealer/generate/generate.h"
#include "dealer/joint/connection.h"
#include "dealer/joint/survey.h"

typedef struct {
    role party;
    const char *store;
    network network;
    door door;
    /* `max_bytes` is for this store. The peer has limits of its own, and the tighter ones hold. */
    const generate_options *generate;
} joint_options;

typedef struct {
    generate_result made;
    uint64_t bytes_sent, bytes_received; /* On the socket. */
} joint_result;

/* Surveys a plan, and refuses one that `joint_fill` cannot make. */
STATUS joint_check_plan(const plan *p, joint_survey *out, opaf_error *error);

/* Creates the store or tops it up, while the peer does the same. Parties may be serving
 * from it. After a failure or a crash the same two calls resume. */
STATUS joint_fill(const plan *p, const joint_survey *survey, const joint_options *options,
                  joint_result *result, opaf_error *error);

#endif
