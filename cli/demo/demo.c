#include "cli/demo/demo.h"

#include <stdio.h>
#include <unistd.h>

#include "base/amount.h"
#include "bench/harness/process.h"
#include "cli/commands.h"
#include "formats/json.h"

static opaf_status perform(const void *context, const char *folder, json_t **result,
                           opaf_error *error)
{
    const arguments *args = context;
    const char *suite = option_count(args, "suite") > 0 ? option_text(args, "suite", 0) : "fast";
    if (chdir(folder) != 0) {
        return FAIL_ERRNO(error, "cannot enter %s", folder);
    }
    return operand_count(args) == 0 ? demo_model(suite, result, error)
                                    : demo_function(operand(args, 0), suite, result, error);
}

static double number(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static const char *text(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static void print_predictions(const json_t *result)
{
    const json_t *queries = json_object_get(result, "queries");
    (void)printf(
        "An LSTM read %zu handwritten digits, with the %s suite. The server never saw the\n"
        "images, and the client never saw the weights.\n\n"
        "  Label   Private prediction   Plain model\n",
        json_array_size(queries), text(result, "suite"));
    for (size_t i = 0; i < json_array_size(queries); i++) {
        const json_t *query = json_array_get(queries, i);
        const json_t *secure = json_object_get(query, "private");
        const json_t *plain = json_object_get(query, "plain");
        (void)printf("  %-7.0f %.0f (p = %.4f)       %.0f (p = %.4f)\n", number(query, "label"),
                     number(secure, "digit"), number(secure, "probability"), number(plain, "digit"),
                     number(plain, "probability"));
    }
    (void)printf("\nChecked: no probability is more than %.1e off the plain model's.\n",
                 number(result, "max_error"));
}

static void print_accuracy(const json_t *result)
{
    (void)printf("Two parties computed %s on shares of %.0f values, with the %s suite.\n"
                 "Neither saw a value or a result. Inputs have %.0f bits, at scale %.0f.\n\n"
                 "Checked: the largest error is %.2f ULP, and the plan's bound is %.2f.\n",
                 text(result, "function"), number(result, "count"), text(result, "suite"),
                 number(result, "bits"), number(result, "scale"), number(result, "error_ulp"),
                 number(result, "max_error_ulp"));
}

static amount_text milliseconds(const json_t *phase)
{
    amount_text out;
    (void)snprintf(out.text, sizeof out.text, "%.1f ms", 1000 * number(phase, "seconds"));
    return out;
}

static void print_cost(const json_t *result)
{
    const json_t *offline = json_object_get(result, "offline");
    const json_t *online = json_object_get(result, "online");
    (void)printf("\n           Offline (the dealer)   Online (two processes, TLS on loopback)\n"
                 "  Time     %-22s %s\n"
                 "  Stored   %-22s -\n"
                 "  Sent     %-22s %s\n"
                 "  Rounds   %-22s %.0f\n",
                 milliseconds(offline).text, milliseconds(online).text,
                 amount_bytes(number(offline, "bytes")).text, "-",
                 amount_bytes(number(online, "bytes")).text, "-", number(online, "rounds"));
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    json_t *result = NULL;
    TRY(supervise(perform, args, &result, error));
    if (option_count(args, "json") > 0) {
        return json_print(result, error);
    }
    if (operand_count(args) == 0) {
        print_predictions(result);
    } else {
        print_accuracy(result);
    }
    print_cost(result);
    json_decref(result);
    return command_flush(error);
}

static const command_option options[] = {
    {"suite", 0, "NAME", "The protocols to use: fast (default), opaf or sirnn.", false},
    {"json", 0, NULL, "Print the result and the cost as JSON.", false},
    {0},
};

const command demo_command = {
    .name = "demo",
    .summary = "Run a private inference on this machine, check it, and show its cost.",
    .usage = "[FUNCTION] [OPTIONS]",
    .description =
        "Compiles a small built-in LSTM, deals two stores in a temporary folder, and starts two "
        "opaf-online processes on loopback. Their answers are checked against the plain model's. "
        "With FUNCTION (exp, expn, sigmoid or tanh), they evaluate that on secret shares instead. "
        "The digits are from \"Optical Recognition of Handwritten Digits\" by E. Alpaydin and "
        "C. Kaynak.\n\n"
        "  opaf demo\n"
        "  opaf demo sigmoid --suite opaf",
    .options = options,
    .max_operands = 1,
    .run = run,
};
