/* The public library's promises that the programs do not exercise: a caller's socket, many calls on
 * one session, and what a refusal leaves usable. */
#include "tests/support/test.h"

#include <ftw.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <opaf/opaf.h>

#include "dealer/generate/generate.h"
#include "net/listener.h"
#include "online/handles.h"
#include "protocols/function.h"

enum {
    RUN_SIZE = 4,
    RUNS = 9,
    BITS = 16,
    SCALE = 12,
    MOST_VALUES = RUN_SIZE * RUNS + 1
};

typedef struct party {
    unsigned number;
    int socket;
    opaf_side side;
    opaf_options *options;
    opaf_store *store;
    opaf_session *session;
    opaf_status (*call)(struct party *);
    size_t count;
    uint64_t shares[MOST_VALUES];
    opaf_status status;
    opaf_error error;
} party;

typedef struct {
    char folder[256];
    party parties[2];
} pair;

static void *make_call(void *context)
{
    party *p = context;
    p->status = p->call(p);
    return NULL;
}

/* Both parties make a call at once, and must get `expected`. */
static void both(pair *two, opaf_status (*call)(party *), size_t count, opaf_status expected)
{
    party *p = two->parties;
    p[0].call = p[1].call = call;
    p[0].count = p[1].count = count;
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, make_call, &p[1]), 0);
    make_call(&p[0]);
    assert_int_equal(pthread_join(thread, NULL), 0);
    if (p[0].status != expected || p[1].status != expected) {
        fail_msg("party 1: %s\nparty 2: %s", p[0].error.message, p[1].error.message);
    }
}

static opaf_status adopt(party *p)
{
    return opaf_adopt(p->socket, p->side, p->store, p->options, &p->session, NULL);
}

static opaf_status preload(party *p)
{
    return opaf_preload(p->session, p->count, &p->error);
}

static opaf_status evaluate(party *p)
{
    return opaf_evaluate(p->session, (const uint64_t *[]){p->shares}, (uint64_t *[]){p->shares},
                         p->count, &p->error);
}

/* Opens new sessions, which may each spend so many runs ahead. */
static void join(pair *two, unsigned connector, unsigned first_ahead, unsigned second_ahead)
{
    int sockets[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets), 0);
    for (party *p = two->parties; p < two->parties + 2; p++) {
        opaf_session_close(p->session);
        p->socket = sockets[p->number - 1];
        p->side = p->number == connector ? OPAF_SIDE_CONNECTED : OPAF_SIDE_ACCEPTED;
        assert_ok(opaf_options_create(&p->options, &p->error), p->error);
        assert_ok(opaf_options_set(p->options, OPAF_OPTION_LOOK_AHEAD,
                                   p->number == 1 ? first_ahead : second_ahead, &p->error),
                  p->error);
    }
    both(two, adopt, 0, OPAF_OK);
    opaf_options_free(two->parties[0].options);
    opaf_options_free(two->parties[1].options);
}

static int set_up(void **state)
{
    pair *two = *state = calloc(1, sizeof *two);
    const char *temporary = getenv("TMPDIR");
    snprintf(two->folder, sizeof two->folder, "%s/opaf-XXXXXX", temporary ? temporary : "/tmp");
    assert_non_null(mkdtemp(two->folder));
    function_request request = {.kind = FUNCTION_TANH,
                                .suite = "fast",
                                .in = {BITS, SCALE},
                                .out = {BITS, SCALE},
                                .count = RUN_SIZE};
    plan tanh_plan;
    opaf_error error;
    assert_ok(function_plan(&request, &tanh_plan, &error), error);
    generate_options options = {.runs = RUNS};
    assert_ok(generate_stores(&tanh_plan, two->folder, &options, NULL, &error), error);
    plan_free(&tanh_plan);

    for (unsigned i = 0; i < 2; i++) {
        char path[300];
        snprintf(path, sizeof path, "%s/party%u", two->folder, i + 1);
        two->parties[i] = (party){.number = i + 1};
        assert_ok(opaf_store_open(path, &two->parties[i].store, &error), error);
    }
    join(two, 1, 0, 0);
    return 0;
}

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *place)
{
    (void)facts;
    (void)kind;
    (void)place;
    return remove(path);
}

static int tear_down(void **state)
{
    pair *two = *state;
    for (party *p = two->parties; p < two->parties + 2; p++) {
        opaf_session_close(p->session);
        opaf_store_close(p->store);
    }
    int status = nftw(two->folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
    free(two);
    return status;
}

static void assert_tanh(pair *two, size_t count)
{
    uint64_t *first = two->parties[0].shares;
    uint64_t *second = two->parties[1].shares;
    for (size_t i = 0; i < MOST_VALUES; i++) {
        first[i] = UINT64_C(0x9e3779b97f4a7c15) * i;
        second[i] = 1000 * i - 5000 - first[i];
    }
    uint64_t past_the_end = first[count];
    both(two, evaluate, count, OPAF_OK);
    for (size_t i = 0; i < count; i++) {
        double exact = ldexp(tanh(ldexp(1000.0 * (double)i - 5000, -SCALE)), SCALE);
        assert_true(fabs((double)ring_signed(first[i] + second[i], BITS) - exact) < 1);
    }
    assert_int_equal(first[count], past_the_end);
}

static void assert_runs_left(pair *two, uint64_t expected)
{
    for (party *p = two->parties; p < two->parties + 2; p++) {
        uint64_t left = 0;
        assert_ok(opaf_store_runs_left(p->store, &left, &p->error), p->error);
        assert_int_equal(left, expected);
    }
}

static void one_session_carries_many_calls(void **state)
{
    pair *two = *state;
    const opaf_report *report = opaf_session_report(two->parties[0].session);
    assert_tanh(two, 1);
    opaf_report first = *report;
    assert_tanh(two, 9);
    assert_int_equal(report->first_run, first.first_run + 1);
    assert_int_equal(report->runs, 3);
    assert_true(report->connect_bytes < first.connect_bytes); /* The handshake counts once. */

    both(two, preload, 1, OPAF_OK);
    assert_runs_left(two, RUNS - 5);
    assert_tanh(two, 1);
    assert_true(report->preloaded && !first.preloaded);
    assert_int_equal(report->rounds, first.rounds);
    assert_int_equal(report->bytes_sent, first.bytes_sent);
    assert_runs_left(two, RUNS - 5);
}

static void a_refusal_leaves_the_session_usable(void **state)
{
    pair *two = *state;
    both(two, evaluate, MOST_VALUES, OPAF_ERROR_EXHAUSTED);
    both(two, preload, MOST_VALUES, OPAF_ERROR_EXHAUSTED);
    assert_int_equal(opaf_query(two->parties[1].session, NULL, NULL, 1, NULL), OPAF_ERROR_USAGE);
    assert_runs_left(two, RUNS);
    both(two, preload, 3, OPAF_OK);
    both(two, preload, 3, OPAF_ERROR_USAGE);
    both(two, evaluate, 2, OPAF_ERROR_USAGE);
    assert_tanh(two, 3);
    assert_runs_left(two, RUNS - 1);
}

static uint64_t most_delays(const pair *two)
{
    return larger(opaf_session_report(two->parties[0].session)->latency_delays,
                  opaf_session_report(two->parties[1].session)->latency_delays);
}

static void later_calls_wait_for_no_agreement(void **state)
{
    pair *two = *state;
    for (unsigned connector = 1; connector <= 2; connector++) {
        join(two, connector, 1, 1);
        const opaf_report *report = opaf_session_report(two->parties[0].session);
        assert_tanh(two, 3);
        opaf_report first = *report;
        assert_int_equal(most_delays(two), first.rounds + 5);
        assert_tanh(two, RUN_SIZE);
        assert_tanh(two, 3);
        assert_true(report->preloaded && !first.preloaded);
        assert_int_equal(report->first_run, first.first_run + 2);
        assert_int_equal(report->bytes_sent, first.bytes_sent);
        assert_in_range(most_delays(two), first.rounds - 1, first.rounds + 1);
        assert_runs_left(two, RUNS - 4 * connector);
    }
}

static void held_runs_wait_for_a_call_of_their_size(void **state)
{
    pair *two = *state;
    join(two, 2, 2, 2);
    const opaf_report *report = opaf_session_report(two->parties[0].session);
    assert_tanh(two, 3 * RUN_SIZE);
    assert_runs_left(two, RUNS - 3);
    assert_tanh(two, 2 * RUN_SIZE);
    assert_runs_left(two, RUNS - 7);
    assert_tanh(two, 1);
    assert_int_equal(report->first_run, 7);
    both(two, preload, 2 * RUN_SIZE, OPAF_OK);
    assert_tanh(two, 2 * RUN_SIZE); /* One run is left, which is too few to look ahead. */
    assert_int_equal(report->first_run, 5);
    both(two, evaluate, 2 * RUN_SIZE, OPAF_ERROR_EXHAUSTED);
    assert_tanh(two, 1);
    assert_runs_left(two, 0);
}

static void no_party_spends_further_ahead_than_it_allows(void **state)
{
    pair *two = *state;
    for (unsigned willing = 1; willing <= 2; willing++) {
        join(two, 1, willing == 1, willing == 2);
        assert_tanh(two, 1);
        assert_tanh(two, 1);
        assert_runs_left(two, RUNS - 2 * willing);
    }
}

static opaf_status evaluate_own_size(party *p)
{
    p->count = p->number;
    return evaluate(p);
}

static void held_runs_do_not_hide_a_difference_in_size(void **state)
{
    pair *two = *state;
    join(two, 1, 1, 1);
    assert_tanh(two, 1);
    both(two, evaluate_own_size, 0, OPAF_ERROR_PEER);
    assert_non_null(strstr(two->parties[0].error.message, "differ in size"));
}

/* Party 1 needs party 2's lock before it calls, as it would if it served another session first. */
static opaf_status evaluate_after_another(party *p)
{
    if (p->number == 1) {
        uint8_t byte = 0;
        (void)recv(p->socket, &byte, 1, MSG_PEEK);
        TRY(store_lock(p[1].store->store, 60, &p->error));
        store_unlock(p[1].store->store);
    }
    return evaluate(p);
}

static void a_prompt_party_lets_go_of_its_lock_for_a_late_one(void **state)
{
    pair *two = *state;
    join(two, 2, 0, 0);
    both(two, evaluate_after_another, 1, OPAF_OK);
    assert_tanh(two, 1);
    assert_runs_left(two, RUNS - 2);
}

static opaf_status preload_alone(party *p)
{
    return p->number == 1 ? preload(p) : evaluate(p);
}

static void a_disagreement_ends_the_session(void **state)
{
    pair *two = *state;
    both(two, preload_alone, 1, OPAF_ERROR_PEER);
    assert_non_null(strstr(two->parties[0].error.message, "preloads"));
    both(two, evaluate, 1, OPAF_ERROR_PEER);
    assert_non_null(strstr(two->parties[1].error.message, "has ended"));
    assert_runs_left(two, RUNS);
}

/* A child cannot use cmocka's assertions. */
static bool refuses_inherited_session(party *p)
{
    uint64_t left = 0;
    bool is_refused = evaluate(p) == OPAF_ERROR_USAGE && strstr(p->error.message, "fork()") &&
                      strstr(p->error.message, "preloaded") && preload(p) == OPAF_ERROR_USAGE;
    opaf_session_abort(p->session, "this must not reach the peer");
    opaf_session_close(p->session);
    bool has_store = opaf_store_runs_left(p->store, &left, NULL) == OPAF_OK && left == RUNS - 1;
    opaf_store_close(p->store);
    return is_refused && has_store;
}

static void a_session_stays_with_the_parent_of_a_fork(void **state)
{
    pair *two = *state;
    both(two, preload, 1, OPAF_OK);
    pid_t child = fork();
    if (child == 0) {
        _exit(!refuses_inherited_session(&two->parties[0]));
    }
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    assert_tanh(two, 1);
    assert_tanh(two, 1);
}

/* Otherwise the peer would wait for a party that has gone, and a store would stay in use. */
static void an_idle_child_holds_no_connection_and_no_lock(void **state)
{
    pair *two = *state;
    party *first = &two->parties[0];
    int hold[2];
    char byte = 0;
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, hold), 0);
    pid_t child = fork();
    if (child == 0) {
        (void)close(hold[0]);
        _exit(write(hold[1], &byte, 1) != 1 || read(hold[1], &byte, 1) != 0);
    }
    (void)close(hold[1]);
    assert_int_equal(read(hold[0], &byte, 1), 1);

    char path[300];
    snprintf(path, sizeof path, "%s/party1", two->folder);
    opaf_session_close(first->session);
    first->session = NULL;
    opaf_store_close(first->store);
    assert_ok(opaf_store_open(path, &first->store, &first->error), first->error);
    assert_int_equal(recv(two->parties[1].socket, &byte, 1, MSG_PEEK | MSG_DONTWAIT), 0);
    (void)close(hold[0]);
    assert_int_equal(waitpid(child, NULL, 0), child);
}

static bool serves_only_on_its_own(opaf_server *inherited, const opaf_model *m, opaf_listener *door)
{
    opaf_error error;
    opaf_server *own = NULL;
    if (opaf_server_run(inherited, door, &error) != OPAF_ERROR_USAGE ||
        !strstr(error.message, "fork()") ||
        opaf_server_create(m, NULL, NULL, NULL, &own, NULL) != OPAF_OK) {
        return false;
    }
    opaf_server_free(inherited);
    opaf_server_stop(own);
    return opaf_server_run(own, door, NULL) == OPAF_OK;
}

static void a_worker_that_stops_leaves_the_listener_open(void **state)
{
    (void)state;
    static const opaf_model unused;
    opaf_listener *door;
    opaf_server *server;
    opaf_error error;
    assert_ok(opaf_listen("127.0.0.1:0", &door, &error), error);
    assert_ok(opaf_server_create(&unused, NULL, NULL, NULL, &server, &error), error);
    pid_t child = fork();
    if (child == 0) {
        (void)alarm(60);
        _exit(!serves_only_on_its_own(server, &unused, door));
    }
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    int fd;
    assert_int_equal(net_accept(door, 0, &fd, NULL), OPAF_ERROR_TIMEOUT); /* Not a failure. */
    opaf_server_free(server);
    opaf_listener_close(door);
}

static void options_are_checked(void **state)
{
    (void)state;
    opaf_options *options = NULL;
    opaf_error error;
    assert_ok(opaf_options_create(&options, &error), error);
    assert_ok(opaf_options_set(options, OPAF_OPTION_THREADS, 256, &error), error);
    assert_int_equal(opaf_options_set(options, OPAF_OPTION_THREADS, 257, NULL), OPAF_ERROR_USAGE);
    assert_int_equal(opaf_options_set(options, OPAF_OPTION_TIMEOUT, NAN, NULL), OPAF_ERROR_USAGE);
    assert_int_equal(opaf_options_set(options, (opaf_option)99, 1, NULL), OPAF_ERROR_USAGE);
    assert_int_equal(opaf_options_set_certificates(options, "absent.pem", "k", "t", NULL, &error),
                     OPAF_ERROR_DATA);
    assert_non_null(strstr(error.message, "absent.pem: no such file"));
    opaf_options_free(options);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(one_session_carries_many_calls, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_refusal_leaves_the_session_usable, set_up, tear_down),
        cmocka_unit_test_setup_teardown(later_calls_wait_for_no_agreement, set_up, tear_down),
        cmocka_unit_test_setup_teardown(held_runs_wait_for_a_call_of_their_size, set_up, tear_down),
        cmocka_unit_test_setup_teardown(no_party_spends_further_ahead_than_it_allows, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(held_runs_do_not_hide_a_difference_in_size, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_prompt_party_lets_go_of_its_lock_for_a_late_one, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_disagreement_ends_the_session, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_session_stays_with_the_parent_of_a_fork, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(an_idle_child_holds_no_connection_and_no_lock, set_up,
                                        tear_down),
        cmocka_unit_test(a_worker_that_stops_leaves_the_listener_open),
        cmocka_unit_test(options_are_checked),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
