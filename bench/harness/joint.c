#include "bench/harness/joint.h"

#include <string.h>
#include <unistd.h>

#include "base/arena.h"
#include "base/clock.h"
#include "dealer/joint/ot/extension.h"

network joint_network(const bench_network *net)
{
    bool is_slow = net->bandwidth > 0 && net->bandwidth < 2 * BENCH_WAN.bandwidth;
    return is_slow ? NETWORK_WAN : NETWORK_LAN;
}

/* Nothing in a benchmark is private, so its secret is public. */
static door door_of(joint_side *side)
{
    static uint8_t zeros[SECRET_MIN_BYTES];
    static const buffer secret = {zeros, sizeof zeros, sizeof zeros, false};
    return (door){.socket = &side->socket,
                  .has_accepted = side->self == PARTY_1,
                  .timeout = side->timeout,
                  .secret = &secret};
}

opaf_status joint_side_fill(joint_side side, const plan *p, network n, uint64_t runs,
                            const char *store, joint_result *result, opaf_error *error)
{
    const generate_options limits = {.runs = runs, .threads = side.threads};
    const joint_options options = {side.self, store, n, door_of(&side), &limits};
    joint_survey survey;
    opaf_status status = joint_check_plan(p, &survey, error);
    if (status == OPAF_OK) {
        status = joint_fill(p, &survey, &options, result, error);
    }
    (void)close(side.socket);
    return status;
}

/* Both leave at about the same moment. */
static STATUS meet(peer_link link, opaf_error *error)
{
    uint8_t own = 0, peers = 0;
    return link_exchange(link, (exchange){&own, 1, &peers, 1}, error);
}

static STATUS time_transfers(joint_connection *c, extension *e, const ot_target *target,
                             size_t repeats, transfer_trial *out, opaf_error *error)
{
    const transport *t = &c->channel.transport;
    ot_order all = {target, 1}, none = {0};
    TRY(meet(connection_link(c), error));
    double start = clock_seconds();
    uint64_t before = t->sent + t->received;
    for (size_t i = 0; i < repeats; i++) {
        TRY(extension_run(e, target->choices ? none : all, target->choices ? all : none, error));
    }
    TRY(meet(connection_link(c), error));
    out->seconds = clock_seconds() - start;
    out->bytes = t->sent + t->received - before;
    out->delta = *extension_delta(e);
    size_t first = TIMED_TRANSFERS - CHECKED_TRANSFERS;
    memcpy(out->keys, target->keys + first * sizeof(aes_block), sizeof out->keys);
    if (target->choices) {
        memcpy(out->choices, target->choices + first, sizeof out->choices);
    }
    return OPAF_OK;
}

opaf_status joint_side_transfer(joint_side side, unsigned k, size_t repeats, transfer_trial *out,
                                opaf_error *error)
{
    joint_connection c = {0};
    extension *e = NULL;
    arena room = {0};
    door d = door_of(&side);
    opaf_status status = connection_open(&c, &d, error);
    if (status == OPAF_OK) {
        status = extension_create(connection_link(&c), k, side.threads, &e, error);
    }
    if (status == OPAF_OK) {
        status = arena_reserve(&room, TIMED_TRANSFERS * (sizeof(aes_block) + 1), error);
    }
    if (status == OPAF_OK) {
        uint8_t *keys = room.memory, *choices = keys + TIMED_TRANSFERS * sizeof(aes_block);
        ot_target target = {0, TIMED_TRANSFERS, keys, side.self == PARTY_2 ? choices : NULL};
        status = time_transfers(&c, e, &target, repeats, out, error);
    }
    arena_free(&room);
    extension_free(e);
    connection_close(&c, status == OPAF_OK ? NULL : error);
    (void)close(side.socket);
    return status;
}
