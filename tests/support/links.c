#include "tests/support/links.h"

#include <pthread.h>
#include <unistd.h>

#include "base/secret.h"
#include "tests/support/test.h"

typedef struct {
    test_party party;
    party_body *body;
    opaf_status status;
    opaf_error error;
} runner;

static opaf_status carry(void *context, const exchange *x, opaf_error *error)
{
    test_party *p = context;
    secret_declassify(x->out, x->out_size);
    TRY(net_exchange(&p->socket, x, 300, error));
    p->bytes_sent += x->out_size;
    if (p->received && x->in_size > 0) {
        buffer_append(p->received, x->in, x->in_size);
    }
    return OPAF_OK;
}

static void *run(void *argument)
{
    runner *r = argument;
    r->status = r->body(&r->party, &r->error);
    close(r->party.socket.fd);
    return NULL;
}

void links_run(party_body *body, void *context)
{
    int sockets[2];
    runner runners[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, sockets), 0);
    for (size_t i = 0; i < 2; i++) {
        runners[i] =
            (runner){{(role)(i + 1), context, {carry, &runners[i].party}, .socket.fd = sockets[i]},
                     .body = body};
    }
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, run, &runners[1]), 0);
    run(&runners[0]);
    assert_int_equal(pthread_join(thread, NULL), 0);
    if (runners[0].status != OPAF_OK || runners[1].status != OPAF_OK) {
        fail_msg("party 1: %s\nparty 2: %s", runners[0].status ? runners[0].error.message : "",
                 runners[1].status ? runners[1].error.message : "");
    }
}
