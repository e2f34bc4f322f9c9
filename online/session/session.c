#include "online/session/session.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/fork.h"
#include "online/inspect.h"
#include "online/session/job.h"

opaf_status session_create(int fd, tls_setup setup, const opaf_options *options, opaf_session **out,
                           opaf_error *error)
{
    *out = NULL;
    opaf_session *s = calloc(1, sizeof *s);
    if (!s) {
        (void)close(fd);
        return FAIL_MEMORY(error);
    }
    s->generation = fork_generation();
    fork_withhold(fd);
    s->options = options_copy(options);
    s->interrupt = NET_NO_SOCKET;
    s->farewell = NOTICE_DRAINED;
    s->opened_at = clock_seconds();
    setup.certificates = s->options.certificates;
    setup.peer_name = *s->options.peer_name ? s->options.peer_name : NULL;
    opaf_status status = channel_open(&s->channel, fd, &setup, error);
    if (status != OPAF_OK) {
        opaf_session_close(s);
        return status;
    }
    *out = s;
    return OPAF_OK;
}

static STATUS check_hello(const opaf_store *handle, const message *hello, opaf_error *error)
{
    const opaf_store_info *info = &handle->info;
    if (hello->party == info->party) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "both sides have the same role: %s is party %u's store, and so is the peer's. "
                    "One of them must use the deal's party%u",
                    info->path, info->party, (unsigned)peer_of((role)info->party));
    }
    if (memcmp(hello->plan, handle->plan->digest, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer's store holds another plan (%.16s) than %s (%.16s). Use party1 and "
                    "party2 of one deal",
                    hex_of(hello->plan, DIGEST_BYTES).text, info->path, info->plan);
    }
    return OPAF_OK;
}

opaf_status session_greet(opaf_session *s, role party, const uint8_t *plan_digest,
                          opaf_error *error)
{
    if (s->has_greeted) {
        return OPAF_OK;
    }
    s->has_greeted = true;
    message hello = {
        .type = MESSAGE_HELLO, .version = tls_wire_version(&s->channel.tls), .party = party};
    memcpy(hello.plan, plan_digest, DIGEST_BYTES);
    return channel_post_message(&s->channel, &hello, error);
}

/* The listening side's hello leaves with its part of the handshake, and the other's with its last.
 */
opaf_status session_shake_hands(opaf_session *s, const opaf_store *handle, wait_limit limit,
                                opaf_error *error)
{
    channel *c = &s->channel;
    role party = (role)handle->info.party;
    double deadline = clock_seconds() + limit.seconds;
    TRY(channel_begin_handshake(c, limit, error));
    if (tls_can_write_early(&c->tls)) {
        TRY(session_greet(s, party, handle->plan->digest, error));
    }
    limit.seconds = deadline - clock_seconds();
    TRY(channel_handshake(c, limit, error));
    return session_greet(s, party, handle->plan->digest, error);
}

/* Certificates add a round trip, and so does a listener of version 1, whose hello comes late. */
static void count_handshake(opaf_session *s)
{
    bool accepts = s->channel.tls.setup.accepts;
    uint64_t outer = s->channel.tls.certified ? 2 : 0;
    uint64_t at_connector = outer + (accepts || s->version > 1 ? 2 : 4), at_listener = outer + 3;
    s->delays = accepts ? at_listener : at_connector;
    s->peer_delays = accepts ? at_connector : at_listener;
    s->handshake_seconds = clock_seconds() - s->opened_at;
}

/* The parties make their executors at the same time. */
opaf_status session_take_store(opaf_session *s, opaf_store *handle, opaf_error *error)
{
    s->store = handle;
    s->lot.store = s->held.lot.store = handle->store;
    s->version = tls_wire_version(&s->channel.tls);
    TRY(executor_create(&handle->plan->circuit, (role)handle->info.party,
                        (unsigned)s->options.values[OPAF_OPTION_THREADS], &s->executor, error));
    return job_make_room(s, &s->lot, 1, error);
}

opaf_status session_check_peer(opaf_session *s, opaf_error *error)
{
    wait_limit limit = session_wait_limit(s);
    message hello;
    opaf_status status = channel_receive(&s->channel, MESSAGE_HELLO, &hello, limit, error);
    if (status == OPAF_ERROR_TIMEOUT && !s->channel.tls.setup.accepts) {
        return FAIL(error, status,
                    "timed out after waiting %g s for the peer's hello: it is stalled, or at its "
                    "limit of connections",
                    limit.seconds);
    }
    TRY(status);
    TRY(channel_exchange(&s->channel, &(exchange){0}, limit, error));
    count_handshake(s);
    if (hello.version != s->version) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer chose version %u of the wire format, and then spoke version %u",
                    s->version, hello.version);
    }
    return check_hello(s->store, &hello, error);
}

void session_count_delay(opaf_session *s, bool is_sent, bool is_received)
{
    uint64_t own = s->delays;
    s->delays = is_received ? larger(own, s->peer_delays + 1) : own;
    s->peer_delays = is_sent ? larger(s->peer_delays, own + 1) : s->peer_delays;
}

wait_limit session_wait_limit(const opaf_session *s)
{
    return (wait_limit){s->options.values[OPAF_OPTION_TIMEOUT], NET_NO_SOCKET};
}

wait_limit session_idle_limit(const opaf_session *s)
{
    return (wait_limit){s->options.values[OPAF_OPTION_IDLE_TIMEOUT], s->interrupt};
}

const opaf_report *opaf_session_report(const opaf_session *session)
{
    return &session->report;
}

int opaf_session_has_ended(const opaf_session *session)
{
    return session->channel.ended;
}

bool inspect_is_cut_off(const opaf_session *session)
{
    return channel_is_cut_off(&session->channel);
}

void inspect_blocks(opaf_session *session, double *seconds)
{
    executor_profile(session->executor, seconds);
}

void opaf_session_abort(opaf_session *session, const char *reason)
{
    if (!fork_is_inherited(session->generation)) {
        channel_end(&session->channel, reason);
    }
    job_clear(session);
}

/* Closing sends nothing, so it is safe in a child too. There the socket is gone already. */
static void close_channel(opaf_session *s)
{
    net_socket *end = &s->channel.transport.socket;
    if (!fork_is_inherited(s->generation)) {
        fork_close_withheld(end->fd);
    }
    end->fd = NET_NO_SOCKET;
    channel_close(&s->channel);
}

void opaf_session_close(opaf_session *session)
{
    if (!session) {
        return;
    }
    close_channel(session);
    job_clear(session);
    executor_free(session->executor);
    lot_free(&session->lot);
    lot_free(&session->held.lot);
    secret_wipe(session->copy_key, sizeof session->copy_key);
    arena_free(&session->words);
    options_release(&session->options);
    free(session);
}
