/* The verdict above the circuit: in plans, in simulations, and between two parties. */
#include <ftw.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "compiler/simulate_model.h"
#include "dealer/generate/generate.h"
#include "formats/plan/check.h"
#include "online/handles.h"
#include "tests/support/guarded_model.h"
#include "tests/support/test.h"

enum {
    WIDTH = 2,
    QUERIES = 4,
    REQUESTS = QUERIES + 1
};

static const double inputs[QUERIES][WIDTH] = {{0.125, -0.25}, {0.125, 0.75}, {0, 0.1875}, {-1, 1}};
static const bool is_flagged[QUERIES] = {false, true, false, true};

static void assert_results(const double results[WIDTH], size_t query)
{
    for (size_t i = 0; i < WIDTH; i++) {
        assert_true(is_flagged[query] ? isnan(results[i])
                                      : results[i] == 2 * inputs[query][i] + 3.0 / 256);
    }
}

static void a_simulation_gives_nan_and_no_failure(void **state)
{
    (void)state;
    subject s = guarded_subject(WIDTH);
    double results[QUERIES][WIDTH];
    opaf_error error;
    assert_ok(simulate_model(&s.model, (const double *[]){(const double *)inputs},
                             (double *[]){(double *)results}, QUERIES, &error),
              error);
    for (size_t query = 0; query < QUERIES; query++) {
        assert_results(results[query], query);
    }
    subject_free(&s);
}

static void a_guarded_plan_must_end_in_a_verdict(void **state)
{
    (void)state;
    subject s = guarded_subject(1);
    for (unsigned fault = 0; fault <= 5; fault++) {
        plan p = s.model.plan;
        plan_port ports[2] = {p.outputs[0], p.outputs[1]};
        p.outputs = ports;
        ports[1].scale = fault == 1;
        ports[1].name[0] = fault == 2 ? 'G' : 'g';
        if (fault == 3) { /* A verdict that is no bit. */
            p.circuit.outputs[1] = p.circuit.outputs[0];
            ports[1].bits = ports[0].bits;
        } else if (fault == 4) { /* No result. */
            p.circuit.outputs[0] = p.circuit.outputs[--p.circuit.output_count];
            ports[0] = ports[1];
        } else if (fault == 5) {
            ports[1].shape = (shape){2, {1, 1}};
        }
        opaf_error error = {0};
        assert_int_equal(plan_check(&p, &error), fault ? OPAF_ERROR_DATA : OPAF_OK);
        assert_true(fault == 0 || strstr(error.message, "verdict"));
    }
    subject_free(&s);
}

typedef struct {
    int socket;
    opaf_store *store;
    opaf_model model;
    opaf_status status;
    size_t requests;
    uint64_t bytes_received[REQUESTS];
} server;

static void *serve(void *context)
{
    server *s = context;
    opaf_session *session = NULL;
    s->status = opaf_adopt(s->socket, OPAF_SIDE_ACCEPTED, s->store, NULL, &session, NULL);
    for (size_t queries = 1; s->status == OPAF_OK && queries > 0;) {
        s->status = opaf_answer(session, &s->model, &queries, NULL);
        if (queries > 0 && s->requests < REQUESTS) {
            s->bytes_received[s->requests++] = opaf_session_report(session)->bytes_received;
        }
    }
    opaf_session_close(session);
    return NULL;
}

/* All queries in one request, and then each in its own, preloaded. */
static void ask(opaf_session *session)
{
    double results[QUERIES][WIDTH];
    opaf_error error;
    assert_int_equal(opaf_query(session, (const double *[]){(const double *)inputs},
                                (double *[]){(double *)results}, QUERIES, &error),
                     OPAF_ERROR_FLAGGED);
    assert_int_equal(error.status, OPAF_ERROR_FLAGGED);
    assert_non_null(strstr(error.message, "2 of 4 queries"));
    assert_int_equal(opaf_session_report(session)->runs, QUERIES);
    for (size_t query = 0; query < QUERIES; query++) {
        assert_results(results[query], query);
        double result[WIDTH] = {0};
        assert_ok(opaf_preload(session, 1, &error), error);
        assert_int_equal(
            opaf_query(session, (const double *[]){inputs[query]}, (double *[]){result}, 1, NULL),
            is_flagged[query] ? OPAF_ERROR_FLAGGED : OPAF_OK);
        assert_results(result, query);
        assert_int_equal(opaf_session_report(session)->first_run, QUERIES + query);
    }
}

static opaf_store *open_store(const char *folder, unsigned party)
{
    char path[300];
    opaf_store *handle = NULL;
    opaf_error error;
    snprintf(path, sizeof path, "%s/party%u", folder, party);
    assert_ok(opaf_store_open(path, &handle, &error), error);
    assert_true(opaf_store_describe(handle)->is_guarded);
    assert_int_equal(opaf_store_describe(handle)->output_count, 1);
    return handle;
}

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *place)
{
    (void)facts, (void)kind, (void)place;
    return remove(path);
}

static void the_session_outlives_a_flagged_query_and_the_server_sees_none(void **state)
{
    (void)state;
    char folder[256];
    const char *temporary = getenv("TMPDIR");
    snprintf(folder, sizeof folder, "%s/opaf-XXXXXX", temporary ? temporary : "/tmp");
    assert_non_null(mkdtemp(folder));
    subject guarded = guarded_subject(WIDTH);
    opaf_error error;
    generate_options options = {.runs = 2 * QUERIES};
    assert_ok(generate_stores(&guarded.model.plan, folder, &options, NULL, &error), error);

    int sockets[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets), 0);
    server s = {.socket = sockets[0], .store = open_store(folder, 1), .model.model = guarded.model};
    assert_ok(model_weights_digest(&guarded.model, s.model.hashes.digest, &error), error);
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, serve, &s), 0);
    opaf_store *client = open_store(folder, 2);
    opaf_session *session = NULL;
    assert_ok(opaf_adopt(sockets[1], OPAF_SIDE_CONNECTED, client, NULL, &session, &error), error);
    ask(session);
    opaf_session_close(session);
    assert_int_equal(pthread_join(thread, NULL), 0);

    assert_int_equal(s.status, OPAF_OK);
    assert_int_equal(s.requests, REQUESTS);
    for (size_t request = 2; request < REQUESTS; request++) {
        assert_int_equal(s.bytes_received[request], s.bytes_received[1]);
    }
    opaf_store_close(client);
    opaf_store_close(s.store);
    subject_free(&guarded);
    assert_int_equal(nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_simulation_gives_nan_and_no_failure),
        cmocka_unit_test(a_guarded_plan_must_end_in_a_verdict),
        cmocka_unit_test(the_session_outlives_a_flagged_query_and_the_server_sees_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
