/* Taking a store away from the library's server while it runs. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "dealer/generate/generate.h"
#include "online/handles.h"
#include "store/admin/admin.h"
#include "tests/support/models.h"

typedef struct {
    opaf_server *server;
    opaf_listener *listener;
    opaf_store *stores[2];
    _Atomic opaf_status removal; /* As an observer tried it. */
    atomic_bool has_closed;
} hosting;

static void observe(const opaf_event *event, void *context)
{
    hosting *h = context;
    if (event->kind == OPAF_EVENT_OPENED) {
        h->removal = opaf_server_remove_store(h->server, h->stores[0], NULL);
    }
    if (event->kind == OPAF_EVENT_CLOSED) {
        h->has_closed = true;
    }
}

static void *run(void *context)
{
    hosting *h = context;
    return opaf_server_run(h->server, h->listener, NULL) == OPAF_OK ? h : NULL;
}

static opaf_status query(opaf_session *session, opaf_error *error)
{
    double y = 0;
    TRY(opaf_query(session, (const double *[]){(const double[]){1, 0}}, (double *[]){&y}, 1,
                   error));
    assert_float_equal(y, 0.75, 1e-3);
    return OPAF_OK;
}

static void remove_and_add(hosting *h)
{
    const char *address = opaf_listener_address(h->listener);
    opaf_session *session = NULL;
    opaf_error error;
    assert_ok(opaf_connect(address, h->stores[1], NULL, &session, &error), error);
    assert_ok(query(session, &error), error);
    assert_int_equal(h->removal, OPAF_ERROR_USAGE);

    assert_ok(opaf_server_remove_store(h->server, h->stores[0], &error), error);
    assert_true(h->has_closed);
    assert_int_equal(opaf_server_remove_store(h->server, h->stores[0], NULL), OPAF_ERROR_USAGE);
    assert_int_equal(query(session, &error), OPAF_ERROR_PEER);
    opaf_session_close(session);
    assert_int_equal(opaf_connect(address, h->stores[1], NULL, &session, &error), OPAF_ERROR_PEER);
    assert_non_null(strstr(error.message, "no key in common"));

    assert_int_equal(opaf_server_add_store_for(h->server, h->stores[0], "a", NULL),
                     OPAF_ERROR_USAGE);
    assert_ok(opaf_server_add_store(h->server, h->stores[0], &error), error);
    assert_ok(opaf_connect(address, h->stores[1], NULL, &session, &error), error);
    assert_ok(query(session, &error), error);
    opaf_session_close(session);
}

static void a_store_can_be_removed_and_added_again(void **state)
{
    (void)state;
    static const char *const paths[] = {"party1", "party2"};
    char folder[] = "/tmp/opaf-server-XXXXXX";
    assert_non_null(mkdtemp(folder));
    assert_int_equal(chdir(folder), 0);
    sketch s = {0};
    graph_id x = sketch_input(&s, 2, -1, 1);
    graph_id weights = graph_constant(&s.b, (const double[]){0.75, -0.3}, 2);
    assert_ok(sketch_compile(&s, graph_matmul(&s.b, x, weights, 1, 2, 1)), s.error);
    assert_ok(generate_stores(&s.model.plan, ".", &(generate_options){.runs = 4}, NULL, &s.error),
              s.error);

    hosting h = {0};
    opaf_model m = {s.model, .hashes.digest = {1}};
    for (size_t i = 0; i < 2; i++) {
        assert_ok(opaf_store_open(paths[i], &h.stores[i], &s.error), s.error);
    }
    assert_ok(opaf_listen("127.0.0.1:0", &h.listener, &s.error), s.error);
    assert_ok(opaf_server_create(&m, NULL, observe, &h, &h.server, &s.error), s.error);
    assert_ok(opaf_server_add_store(h.server, h.stores[0], &s.error), s.error);
    pthread_t thread;
    void *outcome = NULL;
    assert_int_equal(pthread_create(&thread, NULL, run, &h), 0);
    remove_and_add(&h);
    opaf_server_stop(h.server);
    assert_int_equal(pthread_join(thread, &outcome), 0);
    assert_non_null(outcome);

    opaf_server_free(h.server);
    opaf_listener_close(h.listener);
    for (size_t i = 0; i < 2; i++) {
        opaf_store_close(h.stores[i]);
        store_remove(paths[i]);
    }
    sketch_reset(&s);
    assert_int_equal(rmdir(folder), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_store_can_be_removed_and_added_again)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
