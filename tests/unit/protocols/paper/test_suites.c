/* The opaf and sirnn suites and the baselines, against long double and the paper's tables. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "protocols/paper/baselines.h"
#include "tests/support/accuracy.h"
#include "tests/support/backends.h"

/* By function: exp, expn, sigmoid, tanh. */
static const double error_limit[] = {7, 2, 4, 5};

/* The paper's setting: s + 4 bits, or s + 3 for tanh. */
static function_request paper_request(const char *suite, function_kind kind, unsigned scale)
{
    fixed_format in = {scale + (kind == FUNCTION_TANH ? 3 : 4), scale};
    return (function_request){
        .kind = kind, .suite = suite, .in = in, .out = {0, scale}, .count = TILE};
}

static plan planned(const function_request *r)
{
    plan p;
    opaf_error error;
    assert_ok(function_plan(r, &p, &error), error);
    return p;
}

static void encoded_range(const function_request *r, int64_t *low, int64_t *high)
{
    long double largest = (long double)ring_mask(r->in.bits - 1);
    *low = (int64_t)(r->has_range ? roundl(ldexpl(r->range[0], (int)r->in.scale)) : -largest - 1);
    *high = r->kind == FUNCTION_EXPN ? 0 : (int64_t)largest;
    if (r->has_range) {
        *high = (int64_t)fminl(largest, roundl(ldexpl(r->range[1], (int)r->in.scale)));
    }
}

typedef struct {
    double worst;
    double bound;
} outcome;

/* Every input under each of `splits` splits: a random one, then those at the edges. With 0 splits,
 * that many `samples` instead. */
static outcome measure(function_request r, test_random *random, unsigned splits, size_t samples)
{
    static int64_t inputs[2][SAMPLE];
    plan p = planned(&r);
    errors e = {0};
    int64_t low = 0, high = 0;
    encoded_range(&r, &low, &high);
    for (unsigned split = 0; split < splits; split++) {
        for (int64_t first = low; first <= high; first += SAMPLE) {
            for (int64_t i = 0; i < SAMPLE; i++) {
                inputs[0][i] = low + (first - low + i) % (high - low + 1);
            }
            check_sample(&r, &p, random, split ? split - 1 : SPLIT_RANDOM, inputs, &e);
        }
    }
    for (size_t sample = 0; splits == 0 && sample < samples; sample++) {
        for (size_t i = 0; i < SAMPLE; i++) {
            inputs[0][i] = spread_input(random, low, high);
        }
        check_sample(&r, &p, random, SPLIT_MIXED, inputs, &e);
    }
    outcome o = {e.worst, p.max_error_ulp};
    plan_free(&p);
    return o;
}

static void assert_under(function_request r, test_random *random, unsigned splits, double limit)
{
    outcome o = measure(r, random, splits, 2);
    print_message("%s %s (%u, %u to %u): %.2f ULP, bound %.2f\n", r.suite, function_name(r.kind),
                  r.in.bits, r.in.scale, r.out.scale, o.worst, o.bound);
    assert_true(o.bound < limit);
}

static void errors_are_within_the_papers(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (function_kind kind = FUNCTION_EXP; kind <= FUNCTION_TANH; kind++) {
        for (unsigned scale = 12; scale <= 16; scale += 4) {
            function_request r = paper_request("opaf", kind, scale);
            /* Party 1 has the edges. */
            unsigned splits = (scale == 12 && !test_is_sanitized()) || test_is_slow() ? 6 : 0;
            assert_under(r, &random, splits, error_limit[kind]);
            r.out.bits = scale + (kind == FUNCTION_EXP ? 13 : 2);
            assert_under(r, &random, test_is_slow(), error_limit[kind]);
            if (kind == FUNCTION_TANH) {
                r.in.bits++;
                assert_under(r, &random, scale == 12 || test_is_slow(), error_limit[kind]);
            }
        }
    }
}

static void the_case_study_is_under_five_ulp(void **state)
{
    (void)state;
    test_random random = test_random_start();
    function_request r = {FUNCTION_SIGMOID, "opaf", .in = {16, 8}, .out = {16, 14}, .count = TILE};
    assert_under(r, &random, 1, 5);
    r = (function_request){FUNCTION_TANH, "opaf", .in = {16, 9}, .out = {16, 9}, .count = TILE};
    assert_under(r, &random, 1, 5);
}

static void expn_of_zero_is_one(void **state)
{
    (void)state;
    static int64_t zeros[2][SAMPLE], results[SAMPLE];
    test_random random = test_random_start();
    for (unsigned i = 0; i < 4; i++) {
        function_request r = paper_request(i % 2 ? "opaf" : "sirnn", FUNCTION_EXPN, 16);
        r.in.bits = i / 2 ? 20 : 30;
        plan p = planned(&r);
        evaluate_sample(&p, &random, SPLIT_MIXED, zeros, results);
        for (size_t j = 0; j < SAMPLE; j++) {
            assert_int_equal(results[j], 1 << 16);
        }
        plan_free(&p);
    }
}

static void error_halves_with_each_bit_of_precision(void **state)
{
    (void)state;
    /* The paper's table of whole ULP, for s' - s from 0 to 15. */
    static const double paper[4][16] = {
        {2977, 1484, 745, 372, 186, 93, 46, 24, 12, 6},
        {2935, 1421, 722, 349, 180, 88, 44, 22, 11, 6, 3, 2, 1, 1, 1, 1},
        {749, 369, 185, 93, 46, 23, 12, 6, 4, 3, 3, 3, 3, 3, 3, 3},
        {3048, 1492, 735, 362, 182, 92, 47, 24, 12, 7, 5, 4, 4, 4, 4, 4}};
    test_random random = test_random_start();
    for (function_kind kind = FUNCTION_EXP; kind <= FUNCTION_TANH; kind++) {
        double before = 0;
        for (unsigned extra = 0; extra < 16; extra++) {
            function_request r = paper_request("opaf", kind, 16);
            r.precision = 16 + extra;
            outcome o = measure(r, &random, 0, test_is_slow() ? 16 : 2);
            double figure = paper[kind][extra];
            assert_true(figure == 0 || floor(o.bound) <= figure + fmax(1, figure / 10));
            assert_true(before < 16 || fabs(o.worst / before - 0.5) < 0.15);
            assert_true(o.bound < 1.4 * o.worst + 1.5);
            before = o.worst;
        }
    }
}

static void small_rings_are_right_on_every_input(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (unsigned i = 0; i < (test_is_slow() ? 400U : 40U); i++) {
        function_kind kind = i % 4;
        function_request r = paper_request(kind && i % 8 < 4 ? "sirnn" : "opaf", kind, 0);
        r.in.bits = i / 8 % 5 + 1;
        r.in.scale = test_random_between(&random, 0, 7);
        r.out = (fixed_format){40, test_random_between(&random, 0, 8)};
        measure(r, &random, 1, 0);
    }
}

static function_request random_request(test_random *random)
{
    function_kind kind = test_random_between(random, FUNCTION_EXP, FUNCTION_TANH);
    bool sirnn = kind != FUNCTION_EXP && test_random_between(random, 0, 2) == 0;
    unsigned scale = test_random_between(random, 0, test_random_between(random, 0, 3) ? 24 : 60);
    function_request r = paper_request(sirnn ? "sirnn" : "opaf", kind, scale);
    if (test_random_between(random, 0, 1)) {
        r.in.bits = test_random_between(random, 0, 3) ? test_random_between(random, 2, 64) : 64;
    }
    r.out.scale = test_random_between(random, 0, kind == FUNCTION_EXP ? 24 : 44);
    r.out.bits = test_random_between(random, 0, 3) ? r.out.scale + 20 : 64;
    double end = ldexp(1, (int)r.in.bits - 1 - (int)scale);
    r.has_range = (kind == FUNCTION_EXP && end > 8) || test_random_between(random, 0, 3) == 0;
    r.range[0] = -end * test_random_between(random, 1, 4) / 4;
    r.range[1] = fmin(end, kind == FUNCTION_EXP ? 12 : end) * test_random_between(random, 0, 9) / 9;
    if (kind == FUNCTION_EXPN) {
        r.range[1] = r.range[0] * test_random_between(random, 0, 1) / 8;
    }
    if (test_random_between(random, 0, 3) == 0) {
        r.precision = r.out.scale + test_random_between(random, 0, 4);
    }
    return r;
}

static void random_settings(void *context)
{
    for (unsigned trial = 0; trial < (test_is_slow() ? 100U : 6U); trial++) {
        function_request r = random_request(context);
        outcome o = measure(r, context, 0, 1);
        if (strcmp(r.suite, "opaf") == 0 && r.precision == 0 && r.out.scale <= 32) {
            assert_true(o.bound < error_limit[r.kind]);
        }
    }
}

static void random_settings_are_within_their_bound(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for_each_backend(random_settings, &random);
}

typedef struct {
    size_t rounds;
    double bytes;
} cost;

static cost cost_at_sixteen(const char *suite, function_kind kind)
{
    function_request r = paper_request(suite, kind, 16);
    r.count = 16384;
    plan p = planned(&r);
    cost c = {p.cost.rounds, (double)plan_online_bytes(&p) / (double)r.count};
    print_message("%s %s: %zu rounds, %.1f bytes online, %.1f stored\n", suite, p.name, c.rounds,
                  c.bytes, (double)(p.cost.material_bytes[0] + p.cost.material_bytes[1]) / TILE);
    plan_free(&p);
    return c;
}

/* With more than 4 integer bits both suites use the same tables, and opaf has fewer blocks. */
static void opaf_beats_sirnn_on_wider_inputs(void **state)
{
    (void)state;
    function_request requests[] = {{.kind = FUNCTION_TANH, .in = {20, 16}, .out = {0, 16}},
                                   {.kind = FUNCTION_TANH, .in = {16, 9}, .out = {0, 9}},
                                   {.kind = FUNCTION_SIGMOID, .in = {16, 8}, .out = {0, 14}}};
    for (size_t i = 0; i < LENGTH(requests); i++) {
        plan plans[2];
        opaf_error error;
        requests[i].count = 16384;
        for (size_t j = 0; j < 2; j++) {
            requests[i].suite = j == 0 ? "opaf" : "sirnn";
            assert_ok(function_plan(&requests[i], &plans[j], &error), error);
        }
        assert_true(plans[0].cost.rounds < plans[1].cost.rounds);
        assert_true(plan_online_bytes(&plans[0]) < plan_online_bytes(&plans[1]));
        plan_free(&plans[0]);
        plan_free(&plans[1]);
    }
}

static void costs_meet_their_targets(void **state)
{
    (void)state;
    static const cost limit[] = {{23, 480}, {12, 310}, {61, 570}, {61, 575}};
    for (function_kind kind = FUNCTION_EXP; kind <= FUNCTION_TANH; kind++) {
        cost fast = cost_at_sixteen("fast", kind), ours = cost_at_sixteen("opaf", kind);
        assert_true(ours.rounds <= limit[kind].rounds && ours.bytes <= limit[kind].bytes);
        assert_true(fast.rounds < ours.rounds && fast.bytes < ours.bytes);
        if (kind != FUNCTION_EXP) {
            cost sirnn = cost_at_sixteen("sirnn", kind);
            assert_true(ours.rounds < sirnn.rounds && ours.bytes < sirnn.bytes);
        }
    }
}

static void sirnn_is_as_accurate_as_the_paper_says(void **state)
{
    (void)state;
    static const double whole_ulp[] = {0, 3, 3, 4};
    test_random random = test_random_start();
    for (function_kind kind = FUNCTION_EXPN; kind <= FUNCTION_TANH; kind++) {
        outcome o = measure(paper_request("sirnn", kind, 16), &random, test_is_slow(), 1);
        print_message("sirnn %s: %.2f ULP, bound %.2f\n", function_name(kind), o.worst, o.bound);
        assert_true(floor(o.worst) <= whole_ulp[kind]);
    }
}

static void baselines_are_as_accurate_as_the_paper_says(void **state)
{
    (void)state;
    suite_builder *const builders[] = {secureml_suite, minionn12_suite, minionn48_suite};
    static const double whole_ulp[] = {1547, 104, 4};
    test_random random = test_random_start();
    for (size_t i = 0; i < LENGTH(builders); i++) {
        function_request r = paper_request("baseline", FUNCTION_SIGMOID, 12);
        r.build = builders[i];
        outcome o = measure(r, &random, test_is_slow(), 1);
        print_message("baseline %zu: %.2f ULP, bound %.2f\n", i, o.worst, o.bound);
        assert_true(floor(o.bound) <= whole_ulp[i]);
        r.in = (fixed_format){64, 20};
        measure(r, &random, 0, 1);
        r.in = (fixed_format){3, 4};
        r.out.bits = 16;
        measure(r, &random, 1, 0);
    }
}

static void refusals_name_a_setting_that_works(void **state)
{
    (void)state;
    function_request r = paper_request("opaf", FUNCTION_SIGMOID, 16);
    r.precision = 15;
    assert_refused(r, "--precision 16");
    r.precision = 49;
    assert_refused(r, "--precision 48");
    assert_refused(paper_request("opaf", FUNCTION_TANH, 49), "--out-scale 48");
    assert_refused(paper_request("opaf", FUNCTION_EXP, 40), "--out-scale 39");
    assert_refused(paper_request("sirnn", FUNCTION_EXP, 16), "--suite fast");
    assert_refused(paper_request("opaf", FUNCTION_RELU, 16), "--suite fast");
    function_request wide = paper_request("opaf", FUNCTION_EXP, 30);
    wide.in.bits++;
    assert_refused(wide, "--out-scale 24");

    test_random random = test_random_start();
    r.precision = 48;
    wide.out.scale = 24;
    measure(r, &random, 0, 1);
    measure(wide, &random, 0, 1);
    measure(paper_request("opaf", FUNCTION_EXP, 39), &random, 0, 1);
    measure(paper_request("opaf", FUNCTION_TANH, 48), &random, 0, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(costs_meet_their_targets),
        cmocka_unit_test(opaf_beats_sirnn_on_wider_inputs),
        cmocka_unit_test(errors_are_within_the_papers),
        cmocka_unit_test(the_case_study_is_under_five_ulp),
        cmocka_unit_test(expn_of_zero_is_one),
        cmocka_unit_test(error_halves_with_each_bit_of_precision),
        cmocka_unit_test(small_rings_are_right_on_every_input),
        cmocka_unit_test(random_settings_are_within_their_bound),
        cmocka_unit_test(sirnn_is_as_accurate_as_the_paper_says),
        cmocka_unit_test(baselines_are_as_accurate_as_the_paper_says),
        cmocka_unit_test(refusals_name_a_setting_that_works),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
