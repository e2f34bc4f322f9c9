/* The fast suite against MPFR and long double, with its rounds and bytes. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include <mpfr.h>

#include "protocols/fast/smooth.h"
#include "tests/support/accuracy.h"
#include "tests/support/backends.h"
#include "tests/support/test.h"

static function_request request_for(function_kind kind, unsigned bits, unsigned scale,
                                    unsigned out_scale)
{
    return (function_request){
        .kind = kind, .suite = "fast", .in = {bits, scale}, .out = {0, out_scale}, .count = TILE};
}

static void check_every_input(function_request r, test_random *random)
{
    static int64_t inputs[2][SAMPLE];
    plan p;
    opaf_error error;
    errors e = {0};
    assert_ok(function_plan(&r, &p, &error), error);
    assert_true(r.max_error > 0 ? p.max_error_ulp <= r.max_error : p.max_error_ulp < 1);
    size_t ports = function_input_count(r.kind);
    for (uint64_t first = 0; first < UINT64_C(1) << (ports * r.in.bits); first += SAMPLE) {
        for (size_t i = 0; i < SAMPLE; i++) {
            inputs[0][i] = ring_signed(first + i, r.in.bits);
            inputs[1][i] = ring_signed((first + i) >> r.in.bits, r.in.bits);
        }
        check_sample(&r, &p, random, SPLIT_MIXED, inputs, &e);
    }
    if (r.in.bits >= 16) {
        print_message("%s (%u, %u to %u): %.3f ULP, bound %.3f, mean %+.4f\n", p.name, r.in.bits,
                      r.in.scale, r.out.scale, e.worst, p.max_error_ulp, e.total / (double)e.count);
        assert_true(fabs(e.total / (double)e.count) < 0.1);
    }
    plan_free(&p);
}

static void every_input_is_within_one_ulp(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (function_kind kind = FUNCTION_EXP; kind <= FUNCTION_TANH; kind++) {
        if (!test_is_sanitized()) {
            check_every_input(request_for(kind, 20, 16, 16), &random);
        }
        for (unsigned scale = kind == FUNCTION_EXP ? 11 : 9; scale <= 14; scale++) {
            check_every_input(request_for(kind, 16, scale, scale), &random);
        }
        if (kind != FUNCTION_EXP) {
            check_every_input(request_for(kind, 16, 9, 14), &random);
        }
    }
}

static void small_rings_are_right_on_every_input(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (function_kind kind = 0; kind < FUNCTION_COUNT; kind++) {
        for (unsigned bits = 1; bits <= 6 && !function_is_positive(kind); bits++) {
            check_every_input(request_for(kind, bits, bits / 2, bits / 2), &random);
            check_every_input(request_for(kind, bits, bits, 12), &random);
        }
    }
}

static void activations_with_corners_are_right_on_every_input(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (function_kind kind = FUNCTION_ERF; kind < FUNCTION_COUNT; kind++) {
        check_every_input(request_for(kind, 16, 12, 16), &random);
        check_every_input(request_for(kind, 14, 9, 7), &random);
    }
}

/* Coarse inputs leave a long index, most of which is far from the table's window. */
static void range_tests_by_digits_are_right_on_every_input(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (function_kind kind = FUNCTION_EXPN; kind <= FUNCTION_TANH; kind++) {
        function_request r = request_for(kind, 18, 1, 12);
        r.count = TILE * TILE;
        plan p;
        opaf_error error;
        assert_ok(function_plan(&r, &p, &error), error);
        assert_true(p.cost.rounds > 3);
        plan_free(&p);
        check_every_input(r, &random);
    }
}

static bool has_block(const plan *p, const char *name)
{
    bool has = false;
    for (size_t i = 0; i < p->circuit.block_count; i++) {
        has |= strcmp(p->circuit.blocks[i].name, name) == 0;
    }
    return has;
}

/* A gate needs a range that stays clear of the ring's ends. */
static void gates_are_right_on_every_input(void **state)
{
    (void)state;
    static int64_t inputs[2][SAMPLE];
    static const int64_t ranges[][2] = {{-32768, 32768}, {-60001, 77}, {-5, 50001}};
    test_random random = test_random_start();
    for (size_t i = 0; i < 2 * LENGTH(ranges); i++) {
        const int64_t *range = ranges[i / 2];
        function_request r = request_for(i % 2 ? FUNCTION_TANH : FUNCTION_SIGMOID, 20, 6, 14);
        r.has_range = true;
        r.range[0] = ldexp((double)range[0], -6);
        r.range[1] = ldexp((double)range[1], -6);
        plan p;
        opaf_error error;
        assert_ok(function_plan(&r, &p, &error), error);
        assert_true(has_block(&p, "gate") && p.cost.rounds == 3 && p.max_error_ulp < 1);
        for (int64_t first = range[0]; first <= range[1]; first += SAMPLE) {
            for (int64_t k = 0; k < SAMPLE; k++) {
                inputs[0][k] = first + k < range[1] ? first + k : range[1];
            }
            check_sample(&r, &p, &random, SPLIT_MIXED, inputs, &(errors){0});
        }
        plan_free(&p);
    }
}

static void a_larger_error_saves_a_round(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (function_kind kind = FUNCTION_SIGMOID; kind <= FUNCTION_TANH; kind++) {
        function_request r = request_for(kind, 20, 16, 16);
        r.max_error = 1.25;
        r.network = NETWORK_WAN;
        plan p;
        opaf_error error;
        assert_ok(function_plan(&r, &p, &error), error);
        assert_int_equal(p.cost.rounds, 2);
        plan_free(&p);
        if (!test_is_sanitized()) {
            check_every_input(r, &random);
        }
    }
}

static void any_allowed_error_holds(void **state)
{
    (void)state;
    static const double allowed[] = {0.63, 0.8, 1, 1.0625, 3, 1e6};
    test_random random = test_random_start();
    for (function_kind kind = 0; kind < FUNCTION_COUNT; kind++) {
        for (size_t i = 0; i < LENGTH(allowed) && !function_is_positive(kind); i++) {
            function_request r = request_for(kind, 12, 9, smooth_find(kind) ? 12 : 9);
            r.max_error = allowed[i];
            check_every_input(r, &random);
        }
    }
    function_request r = request_for(FUNCTION_TANH, 20, 16, 16);
    r.max_error = 0.6;
    assert_refused(r, "least error is 0.625 ULP");
    r.suite = "sirnn";
    assert_refused(r, "without --max-error");
}

/* No ring has room to round their coefficients. */
static void the_finest_scales_are_planned_exactly(void **state)
{
    (void)state;
    static int64_t inputs[2][SAMPLE];
    test_random random = test_random_start();
    function_request r = request_for(FUNCTION_SIGMOID, 64, 44, 37);
    plan p;
    opaf_error error;
    assert_ok(function_plan(&r, &p, &error), error);
    for (size_t k = 0; k < SAMPLE; k++) {
        inputs[0][k] = spread_input(&random, INT64_MIN, INT64_MAX);
    }
    check_sample(&r, &p, &random, SPLIT_MIXED, inputs, &(errors){0});
    plan_free(&p);
}

static function_request random_request(test_random *random)
{
    static const unsigned usual[] = {32, 64};
    function_kind kind = test_random_between(random, 0, FUNCTION_COUNT - 1);
    unsigned bits = test_random_between(random, 0, 2) ? test_random_between(random, 2, 64)
                                                      : usual[test_random_between(random, 0, 1)];
    unsigned scale = test_random_between(random, 0, test_random_between(random, 0, 3) ? 20 : 50);
    bool smooth = smooth_find(kind) != NULL;
    unsigned out_scale = smooth ? test_random_between(random, 0, 24) : scale;
    if (smooth && smooth_find(kind)->slope != 0) {
        /* The results must fit a word, and SELU's a long double with its fraction. */
        bits = (unsigned)smaller(bits, (kind == FUNCTION_SELU ? 48 : 63) + scale - out_scale);
        bits = kind == FUNCTION_SELU ? (unsigned)smaller(bits, 48) : bits;
    } else if (kind == FUNCTION_SOFTSIGN) { /* Its tails are too slow for a wide range. */
        bits = (unsigned)smaller(bits, scale + 5);
    }
    function_request r = request_for(kind, bits, scale, out_scale);
    double end = ldexp(1, (int)bits - 1 - (int)scale), share = test_random_between(random, 1, 99);
    r.has_range = function_is_positive(kind) || (kind == FUNCTION_EXP && end > 16) ||
                  (smooth && test_random_between(random, 0, 3) == 0);
    r.range[0] = -end * test_random_between(random, 0, 4) / 4;
    r.range[1] =
        kind == FUNCTION_EXPN ? 0 : fmin(end, kind == FUNCTION_EXP ? 16 : end) * share / 99;
    if (function_is_positive(kind)) {
        r.range[0] = fmax(ldexp(1, -(int)scale), fmin(end, 64) / 64 * share / 99);
        r.range[1] = fmin(end, r.range[0] * test_random_between(random, 1, 1000));
    }
    if (smooth && smooth_find(kind)->slope == 0 && test_random_between(random, 0, 3) == 0) {
        r.out.bits = 64;
    }
    r.count = (uint64_t)TILE << test_random_between(random, 0, 10);
    return r;
}

static void random_settings(void *context)
{
    static int64_t inputs[2][SAMPLE];
    test_random *random = context;
    for (unsigned trial = 0; trial < (test_is_slow() ? 5000U : 100U); trial++) {
        function_request r = random_request(random);
        plan p;
        opaf_error error;
        opaf_status status = function_plan(&r, &p, &error);
        if (status == OPAF_ERROR_LIMIT && function_is_positive(r.kind) && r.range[0] < 1.0 / 64) {
            continue; /* Results that large may be refused. */
        }
        assert_ok(status, error);
        assert_true(p.max_error_ulp < 1 && p.cost.rounds <= 7);
        long double high = (long double)ring_mask(r.in.bits - 1), low = -high - 1;
        if (r.has_range) {
            low = roundl(ldexpl(r.range[0], (int)r.in.scale));
            high = fminl(high, roundl(ldexpl(r.range[1], (int)r.in.scale)));
        }
        for (size_t i = 0; i < SAMPLE; i++) {
            inputs[0][i] = spread_input(random, (int64_t)low, (int64_t)high);
            inputs[1][i] = i % 8 ? spread_input(random, (int64_t)low, (int64_t)high) : inputs[0][i];
        }
        check_sample(&r, &p, random, SPLIT_MIXED, inputs, &(errors){0});
        plan_free(&p);
    }
}

static void random_settings_are_within_their_bound(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for_each_backend(random_settings, &random);
}

/* Here the result has 48 bits, so the expected values come from MPFR. */
static void wide_exp_matches_mpfr(void **state)
{
    (void)state;
    static int64_t inputs[2][SAMPLE], results[SAMPLE];
    test_random random = test_random_start();
    function_request r = request_for(FUNCTION_EXP, 29, 24, 24);
    plan p;
    opaf_error error;
    assert_ok(function_plan(&r, &p, &error), error);
    for (size_t i = 0; i < SAMPLE; i++) {
        inputs[0][i] = spread_input(&random, -(1 << 28), (1 << 28) - 1);
    }
    evaluate_sample(&p, &random, SPLIT_MIXED, inputs, results);
    mpfr_t y;
    mpfr_init2(y, 200);
    for (size_t i = 0; i < SAMPLE; i++) {
        mpfr_set_si_2exp(y, inputs[0][i], -24, MPFR_RNDN);
        mpfr_exp(y, y, MPFR_RNDN);
        mpfr_mul_2ui(y, y, 24, MPFR_RNDN);
        mpfr_sub_si(y, y, results[i], MPFR_RNDN);
        assert_true(fabs(mpfr_get_d(y, MPFR_RNDN)) <= p.max_error_ulp);
    }
    mpfr_clear(y);
    mpfr_free_cache();
    plan_free(&p);
}

static void costs_meet_their_targets(void **state)
{
    (void)state;
    for (function_kind kind = FUNCTION_EXP; kind <= FUNCTION_TANH; kind++) {
        function_request r = request_for(kind, 20, 16, 16);
        r.count = 16384;
        plan p;
        opaf_error error;
        assert_ok(function_plan(&r, &p, &error), error);
        double online = (double)plan_online_bytes(&p) / (double)r.count;
        double stored = (double)(p.cost.material_bytes[0] + p.cost.material_bytes[1]) / TILE;
        print_message("%s: %.1f bytes online, %.1f stored\n", p.name, online, stored);
        assert_int_equal(p.cost.rounds, 3);
        assert_true(online <= (kind == FUNCTION_EXP ? 48 : 40));
        assert_true(stored <= (kind == FUNCTION_EXP ? 1024 : 512));
        plan_free(&p);
    }
}

static void wide_rings_meet_their_targets(void **state)
{
    (void)state;
    static int64_t inputs[2][SAMPLE];
    static const struct {
        function_kind kind;
        unsigned bits;
        size_t rounds, online, stored;
    } targets[] = {{FUNCTION_RELU, 32, 3, 14, 64},
                   {FUNCTION_RELU, 64, 4, 28, 128},
                   {FUNCTION_SIGMOID, 64, 5, 80, 320}};
    test_random random = test_random_start();
    for (size_t i = 0; i < LENGTH(targets); i++) {
        function_request r = request_for(targets[i].kind, targets[i].bits, 16, 16);
        r.count = 16384;
        plan p;
        opaf_error error;
        assert_ok(function_plan(&r, &p, &error), error);
        assert_int_equal(p.cost.rounds, targets[i].rounds);
        assert_true(plan_online_bytes(&p) <= targets[i].online * r.count);
        assert_true(p.cost.material_bytes[0] + p.cost.material_bytes[1] <=
                    targets[i].stored * TILE);
        assert_true(r.kind == FUNCTION_RELU ? p.max_error_ulp == 0 : p.max_error_ulp < 1);
        int64_t high = (int64_t)ring_mask(r.in.bits - 1);
        for (unsigned split = 0; split <= SPLIT_MIXED; split++) {
            for (size_t k = 0; k < SAMPLE; k++) {
                inputs[0][k] = spread_input(&random, -high - 1, high);
            }
            check_sample(&r, &p, &random, split, inputs, &(errors){0});
        }
        plan_free(&p);

        /* A round costs more there than a tree key does. */
        r.network = NETWORK_WAN;
        r.count = TILE;
        assert_ok(function_plan(&r, &p, &error), error);
        assert_int_equal(p.cost.rounds, r.kind == FUNCTION_RELU ? 2 : 3);
        plan_free(&p);
    }
}

static void refusals_name_a_setting_that_works(void **state)
{
    (void)state;
    function_request narrow = request_for(FUNCTION_EXP, 20, 16, 16);
    narrow.out.bits = 28;
    assert_refused(narrow, "--out-bits 29");
    assert_refused(request_for(FUNCTION_EXP, 32, 16, 16), "--input-range=-32768,19");
    assert_refused(request_for(FUNCTION_RECIPROCAL, 20, 16, 16), "--input-range=1,8");
    assert_refused(request_for(FUNCTION_RELU, 20, 16, 12), "--out-scale 16");
}

static void advice_works_when_it_is_followed(void **state)
{
    (void)state;
    const function_request refused[] = {
        request_for(FUNCTION_TANH, 64, 56, 56), request_for(FUNCTION_SIGMOID, 20, 16, 64),
        request_for(FUNCTION_EXP, 64, 16, 16), request_for(FUNCTION_EXP, 4, 5, 63),
        request_for(FUNCTION_RECIPROCAL, 3, 29, 20)};
    for (size_t i = 0; i < LENGTH(refused); i++) {
        function_request r = refused[i];
        plan p;
        opaf_error error;
        assert_int_equal(function_plan(&r, &p, &error), OPAF_ERROR_LIMIT);
        const char *scale = strstr(error.message, "--out-scale ");
        char *range = strstr(error.message, "--input-range=");
        if (scale) {
            r.out.scale = (unsigned)strtoul(strchr(scale, ' '), NULL, 10);
        } else {
            assert_non_null(range);
            r.has_range = true;
            r.range[0] = strtod(strchr(range, '=') + 1, &range);
            r.range[1] = strtod(range + 1, NULL);
        }
        assert_ok(function_plan(&r, &p, &error), error);
        plan_free(&p);
    }
}

static void unusual_settings_are_planned(void **state)
{
    (void)state;
    function_request requests[] = {request_for(FUNCTION_EXP, 32, 16, 64),
                                   request_for(FUNCTION_SIGMOID, 12, 8, 12)};
    requests[0].has_range = true; /* Its fraction is wider than any ring. */
    requests[0].range[0] = -40;
    requests[0].range[1] = -20;
    requests[1].suite = "opaf"; /* Its error needs a bit more than its results. */
    for (size_t i = 0; i < LENGTH(requests); i++) {
        plan p;
        opaf_error error;
        assert_ok(function_plan(&requests[i], &p, &error), error);
        plan_free(&p);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(costs_meet_their_targets),
        cmocka_unit_test(wide_rings_meet_their_targets),
        cmocka_unit_test(range_tests_by_digits_are_right_on_every_input),
        cmocka_unit_test(gates_are_right_on_every_input),
        cmocka_unit_test(a_larger_error_saves_a_round),
        cmocka_unit_test(any_allowed_error_holds),
        cmocka_unit_test(the_finest_scales_are_planned_exactly),
        cmocka_unit_test(small_rings_are_right_on_every_input),
        cmocka_unit_test(activations_with_corners_are_right_on_every_input),
        cmocka_unit_test(every_input_is_within_one_ulp),
        cmocka_unit_test(random_settings_are_within_their_bound),
        cmocka_unit_test(wide_exp_matches_mpfr),
        cmocka_unit_test(refusals_name_a_setting_that_works),
        cmocka_unit_test(advice_works_when_it_is_followed),
        cmocka_unit_test(unusual_settings_are_planned),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
