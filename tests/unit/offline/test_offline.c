/* libopaf-offline from C. The Python tests cover the rest, but not under the sanitizers. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <opaf/offline.h>

#include "store/admin/admin.h"
#include "tests/support/test.h"

#define DIGITS "examples/digits/model.onnx"

static opaf_settings *settings_with(const char *name, const char *value)
{
    opaf_settings *settings = NULL;
    opaf_error error;
    assert_ok(opaf_settings_create(&settings, &error), error);
    assert_ok(opaf_settings_add(settings, name, value, &error), error);
    return settings;
}

static void a_model_is_compiled_from_samples_and_run(void **state)
{
    (void)state;
    static const char *const columns[] = {"a", "b", "c", "d", "e", "f", "g", "h"};
    double x[2 * 64], y[2 * 10], sum = 0;
    for (size_t i = 0; i < LENGTH(x); i++) {
        x[i] = (double)(i % 7) / 7;
    }
    opaf_settings *settings = settings_with("thin-client", NULL);
    opaf_model *m = NULL;
    char *summary = NULL;
    opaf_error error;
    assert_int_equal(opaf_compile(DIGITS, settings, &m, &summary, NULL), OPAF_ERROR_USAGE);
    assert_ok(opaf_settings_add_array(settings, "samples", x, 3, (const size_t[]){2, 8, 8}, columns,
                                      &error),
              error);
    assert_int_equal(opaf_compile_bytes("junk", 4, settings, &m, &summary, NULL), OPAF_ERROR_DATA);
    assert_true(!m && !summary);
    assert_ok(opaf_compile(DIGITS, settings, &m, &summary, &error), error);
    assert_non_null(strstr(summary, "\"public_columns\":[\"a\""));
    assert_ok(opaf_model_run(m, (const double *[]){x}, (double *[]){y}, 2, &error), error);
    for (size_t i = 0; i < LENGTH(y); i++) {
        sum += y[i];
    }
    assert_true(fabs(sum - 2) < 1e-3); /* Two softmaxes. */
    opaf_text_free(summary);
    opaf_model_free(m);
    opaf_settings_free(settings);
}

static void settings_are_checked(void **state)
{
    (void)state;
    opaf_plan *p = NULL;
    opaf_error error;
    opaf_settings *unknown = settings_with("bit", "8"), *twice = settings_with("bits", "20");
    assert_ok(opaf_settings_add(twice, "bits", "21", &error), error);
    assert_int_equal(opaf_plan_function("tanh", unknown, &p, NULL, &error), OPAF_ERROR_USAGE);
    assert_non_null(strstr(error.message, "no setting 'bit'"));
    assert_int_equal(opaf_plan_function("tanh", twice, &p, NULL, NULL), OPAF_ERROR_USAGE);
    assert_null(p);
    opaf_settings_free(unknown);
    opaf_settings_free(twice);
}

static int always(void *context)
{
    (void)context;
    return 1;
}

static void an_interrupt_stops_work_until_it_is_set_again(void **state)
{
    (void)state;
    opaf_settings *settings = settings_with("input-range", "0,1");
    opaf_model *m = NULL;
    opaf_error error;
    opaf_set_interrupt(always, NULL);
    opaf_status status = opaf_compile(DIGITS, settings, &m, NULL, &error);
    opaf_set_interrupt(NULL, NULL);
    assert_int_equal(status, OPAF_ERROR_TIMEOUT);
    assert_ok(opaf_compile(DIGITS, settings, &m, NULL, &error), error);
    opaf_model_free(m);
    opaf_settings_free(settings);
}

static void a_store_that_this_process_serves_can_be_tended(void **state)
{
    (void)state;
    char folder[] = "/tmp/opaf-offline-XXXXXX", *summary = NULL;
    assert_non_null(mkdtemp(folder));
    assert_int_equal(chdir(folder), 0);
    opaf_settings *one = settings_with("runs", "1"), *three = settings_with("runs", "3");
    opaf_plan *p = NULL;
    opaf_store *served = NULL;
    uint64_t runs = 0;
    opaf_error error;
    assert_ok(opaf_plan_function("relu", NULL, &p, NULL, &error), error);
    assert_ok(opaf_deal(p, ".", one, NULL, &error), error);
    assert_ok(opaf_store_open("party1", &served, &error), error);
    assert_ok(opaf_deal(opaf_store_plan(served), ".", three, NULL, &error), error);
    assert_ok(opaf_store_verify("party1", &error), error);
    assert_ok(opaf_store_status("party1", &summary, &error), error);
    assert_non_null(strstr(summary, "\"runs_left\":3"));
    assert_ok(opaf_store_runs_left(served, &runs, &error), error);
    assert_int_equal(runs, 3);
    opaf_store_close(served);
    assert_ok(opaf_store_discard("party1", &runs, &error), error);
    assert_int_equal(runs, 3);

    opaf_text_free(summary);
    opaf_plan_free(p);
    opaf_settings_free(one);
    opaf_settings_free(three);
    store_remove("party1");
    store_remove("party2");
    assert_int_equal(rmdir(folder), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_model_is_compiled_from_samples_and_run),
        cmocka_unit_test(settings_are_checked),
        cmocka_unit_test(an_interrupt_stops_work_until_it_is_set_again),
        cmocka_unit_test(a_store_that_this_process_serves_can_be_tended),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
