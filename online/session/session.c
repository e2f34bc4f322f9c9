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

/* The hello says "ready", so the executor comes first: the peer then never waits for it online, or
 * with its store locked. */
opaf_status session_exchange_hellos(opaf_session *s, opaf_store *handle, wait_limit limit,
                                    opaf_error *error)
{
    s->store = handle;
    TRY(executor_create(&handle->plan->circuit, (role)handle->info.party,
                        (unsigned)s->options.values[OPAF_OPTION_THREADS], &s->executor, error));
    TRY(job_make_room(s, 1, error));
    message hello = {.type = MESSAGE_HELLO, .party = handle->info.party};
    memcpy(hello.plan, handle->plan->digest, DIGEST_BYTES);
    TRY(channel_send(&s->channel, &hello, limit, error));
    TRY(channel_receive(&s->channel, MESSAGE_HELLO, &hello, limit, error));
    s->handshake_seconds = clock_seconds() - s->opened_at;
    s->handshake_bytes = s->channel.transport.sent + s->channel.transport.received;
    return check_hello(handle, &hello, error);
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
    arena_free(&session->material);
    arena_free(&session->words);
    options_release(&session->options);
    free(session);
}
