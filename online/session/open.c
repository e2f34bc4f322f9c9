/* The three ways to open a session: connecting, accepting, and a caller's socket. */
#include "net/meeting.h"
#include "online/session/session.h"

typedef struct {
    opaf_store *store;
    const opaf_options *options;
    bool accepts;
    opaf_session **out;
} open_request;

static opaf_status attempt(void *context, int fd, wait_limit limit, bool *again, opaf_error *error)
{
    const open_request *r = context;
    const store_identity *own = store_identify(r->store->store);
    tls_setup setup = {.accepts = r->accepts, .deal = own->deal, .key = own->key};
    opaf_session *s = NULL;
    TRY(session_create(fd, setup, r->options, &s, error));
    opaf_status status = session_shake_hands(s, r->store, limit, error);
    if (status == OPAF_OK) {
        status = session_take_store(s, r->store, error);
        status = status == OPAF_OK ? session_check_peer(s, error) : status;
        /* A server that is restarting or crowded. Nothing has been spent. */
        *again = !r->accepts && (s->channel.may_return || s->channel.state == CHANNEL_LEFT);
    } else {
        *again = meeting_met_nobody(&s->channel);
    }
    if (status != OPAF_OK) {
        opaf_session_abort(s, error->message);
        opaf_session_close(s);
        return status;
    }
    *r->out = s;
    return OPAF_OK;
}

opaf_status opaf_adopt(int socket, opaf_side side, opaf_store *handle, const opaf_options *options,
                       opaf_session **out, opaf_error *error)
{
    *out = NULL;
    opaf_error failure;
    open_request r = {handle, options, side == OPAF_SIDE_ACCEPTED, out};
    wait_limit limit = {options_timeout(options), NET_NO_SOCKET};
    bool again = false;
    net_tune(socket);
    return attempt(&r, socket, limit, &again, error ? error : &failure);
}

opaf_status opaf_connect(const char *address, opaf_store *handle, const opaf_options *options,
                         opaf_session **out, opaf_error *error)
{
    *out = NULL;
    open_request r = {handle, options, false, out};
    return meet_by_connecting(address, options_timeout(options), attempt, &r, error);
}

opaf_status opaf_accept(opaf_listener *listener, opaf_store *handle, const opaf_options *options,
                        opaf_session **out, opaf_error *error)
{
    *out = NULL;
    open_request r = {handle, options, true, out};
    return meet_by_accepting(listener, options_timeout(options), attempt, &r, error);
}
