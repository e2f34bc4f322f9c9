/* The benchmark's own parts: statistics, the relay, and checks that can fail. */
#include "tests/support/test.h"

#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "bench/harness/process.h"
#include "bench/harness/relay.h"
#include "bench/measure.h"
#include "bench/report/report.h"
#include "bench/statistics.h"
#include "compiler/simulate.h"

enum {
    COUNT = 70
};

static void statistics_match_their_definitions(void **state)
{
    (void)state;
    double samples[201];
    for (size_t i = 0; i < LENGTH(samples); i++) {
        samples[i] = (double)(i * 100 % 201 + 1); /* 1 to 201, shuffled. */
    }
    statistics s = statistics_of(samples, LENGTH(samples));
    assert_true(s.median == 101 && s.p99 == 199 && s.min == 1 && s.max == 201);
    assert_float_equal(s.mean, 101, 1e-4);
    assert_float_equal(s.spread, (151.0 - 51) / 101, 1e-6);

    s = statistics_of((double[]){4, 1}, 2);
    assert_true(s.median == 2.5 && s.p99 == 4);
    s = statistics_of((double[]){3}, 1);
    assert_true(s.median == 3 && s.p99 == 3 && s.spread == 0);
}

static void numbers_keep_three_digits(void **state)
{
    (void)state;
    assert_string_equal(number_format(0).text, "0");
    assert_string_equal(number_format(0.012345).text, "0.0123");
    assert_string_equal(number_format(9.996).text, "10.0");
    assert_string_equal(number_format(99.96).text, "100");
    assert_string_equal(number_format(-1234567.8).text, "-1,234,568");
    assert_string_equal(number_format(3e-7).text, "3.00e-07");
}

static void networks_are_parsed_or_refused(void **state)
{
    (void)state;
    opaf_error error;
    bench_network n;
    assert_ok(network_parse("2.5ms:80Mbit/s", &n, &error), error);
    assert_true(n.round_trip == 2.5 * 1e-3 && n.bandwidth == 1e7);
    assert_ok(network_parse("wan", &n, &error), error);
    assert_true(n.round_trip == 0.04 && n.bandwidth == 45e6);
    static const char *const bad[] = {"",   "10",   "ms",        "-1ms",      "nanms",
                                      "3s", "1ms:", "1ms:0MB/s", "1ms:5MB/s "};
    for (size_t i = 0; i < LENGTH(bad); i++) {
        assert_int_equal(network_parse(bad[i], &n, &error), OPAF_ERROR_USAGE);
    }
}

typedef struct {
    int sockets[2];
    bench_network net;
} relay_job;

static void run_relay(const void *context)
{
    const relay_job *job = context;
    opaf_status seen_by_the_parent = relay_run(job->sockets, &job->net, NULL);
    (void)seen_by_the_parent;
}

/* A busy machine can only make bytes later, so these bounds cannot fail by chance. */
static void relay_is_never_early_and_loses_nothing(void **state)
{
    (void)state;
    static uint8_t sent[1 << 20];
    static uint8_t received[sizeof sent];
    test_random random = test_random_start();
    for (size_t i = 0; i < sizeof sent; i++) {
        sent[i] = (uint8_t)test_random_word(&random);
    }
    int left[2];
    int right[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, left), 0);
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, right), 0);
    const relay_job job = {{left[1], right[1]}, {"test", 0.04, 20e6}};
    opaf_error error;
    pid_t relay = 0;
    assert_ok(child_start(run_relay, &job, &relay, &error), error);

    net_socket ends[2] = {{.fd = left[0]}, {.fd = right[0]}};
    const size_t sizes[2] = {1, sizeof sent};
    for (size_t i = 0; i < 2; i++) {
        double start = clock_seconds();
        assert_ok(net_exchange(&ends[i], &(exchange){sent, sizes[i], NULL, 0}, 60, &error), error);
        assert_ok(net_exchange(&ends[1 - i], &(exchange){NULL, 0, received, sizes[i]}, 60, &error),
                  error);
        assert_true(clock_seconds() - start >= 0.02 + (double)sizes[i] / 20e6);
        assert_memory_equal(sent, received, sizes[i]);
    }
    assert_int_equal(shutdown(left[0], SHUT_WR), 0);
    assert_int_equal(read(right[0], received, 1), 0);
    child_stop(&relay);
    for (size_t i = 0; i < 2; i++) {
        close(left[i]);
        close(right[i]);
    }
}

static workload_request request_for(const char *name)
{
    return (workload_request){
        .name = name, .suite = "fast", .count = COUNT, .in = {16, 12}, .out = {0, 12}};
}

/* Right outputs pass. Then the last of each port in turn is moved just past the bound. */
static void check_catches_one_wrong_output(const char *name)
{
    static uint64_t inputs[2][2][COUNT];
    static uint64_t outputs[2][2][COUNT];
    opaf_error error;
    workload w;
    workload_request request = request_for(name);
    assert_ok(workload_create(&request, &w, &error), error);
    simulation s = {.tiles = 1};
    for (size_t side = 0; side < 2; side++) {
        w.fill(&w, (role)(side + 1), 7, (void *[]){inputs[side][0], inputs[side][1]});
        for (size_t port = 0; port < 2; port++) {
            s.inputs[side][port] = inputs[side][port];
            s.outputs[side][port] = outputs[side][port];
        }
    }
    const plan *p = &w.program.plan;
    assert_ok(simulate(&p->circuit, &s, &error), error);
    for (size_t i = 0; i < 2 * COUNT; i++) {
        outputs[0][i % 2][i / 2] += outputs[1][i % 2][i / 2];
    }
    void *sums[] = {outputs[0][0], outputs[0][1]};
    assert_ok(w.check(&w, 7, sums, &error), error);
    assert_int_equal(w.checked, COUNT * p->circuit.output_count);

    uint64_t slip = (uint64_t)(2 * p->max_error_ulp) + 1;
    for (size_t port = 0; port < p->circuit.output_count; port++) {
        outputs[0][port][COUNT - 1] += slip;
        assert_int_equal(w.check(&w, 7, sums, &error), OPAF_ERROR_INTERNAL);
        assert_non_null(strstr(error.message, "wrong output"));
        outputs[0][port][COUNT - 1] -= slip;
    }
    workload_free(&w);
}

static void every_check_can_fail(void **state)
{
    (void)state;
    for (function_kind kind = 0; kind < FUNCTION_COUNT; kind++) {
        check_catches_one_wrong_output(function_name(kind));
    }
    static const char *const blocks[] = {"msb",       "wrap", "msb-to-wrap", "mux", "and",
                                         "crossterm", "mult", "b2a",         "tr",  "rec",
                                         "digdec",    "lut",  "extend"};
    for (size_t i = 0; i < LENGTH(blocks); i++) {
        check_catches_one_wrong_output(blocks[i]);
    }
}

static opaf_status measure_false_bound(const void *context, const char *folder, json_t **result,
                                       opaf_error *error)
{
    (void)context;
    workload w;
    workload_request request = request_for("sigmoid");
    TRY(workload_create(&request, &w, error));
    w.program.plan.max_error_ulp = 0.01;
    leader l;
    TRY(leader_start(&l, &(leader_settings){.threads = 1, .timeout = 60}, folder, error));
    *result = json_object();
    return measure(&l, &w, &(trial){BENCH_LOOPBACK, MODES_WARM_ONLY, 1}, json_array(), NULL, error);
}

static void a_wrong_output_fails_the_whole_benchmark(void **state)
{
    (void)state;
    opaf_error error;
    json_t *result = NULL;
    assert_int_equal(supervise(measure_false_bound, NULL, &result, &error), OPAF_ERROR_INTERNAL);
    assert_null(result);
    assert_non_null(strstr(error.message, "sigmoid with suite fast on loopback: wrong output"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(statistics_match_their_definitions),
        cmocka_unit_test(numbers_keep_three_digits),
        cmocka_unit_test(networks_are_parsed_or_refused),
        cmocka_unit_test(relay_is_never_early_and_loses_nothing),
        cmocka_unit_test(every_check_can_fail),
        cmocka_unit_test(a_wrong_output_fails_the_whole_benchmark),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
