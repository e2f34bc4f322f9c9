/* `opaf store status`: what a store holds, as text or JSON. */
#include <inttypes.h>
#include <stdio.h>

#include "base/amount.h"
#include "cli/store/commands.h"
#include "offline/summary.h"

static const char *text_of(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static uint64_t number_of(const json_t *object, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(object, key));
}

static void print_status(const json_t *s)
{
    (void)printf("%-12s%" PRIu64 "\n", "party", number_of(s, "party"));
    (void)printf("%-12s%s\n%-12s%s\n", "deal", text_of(s, "deal"), "plan", text_of(s, "plan"));
    (void)printf("%-12s%" PRIu64 "%s\n", "runs left", number_of(s, "runs_left"),
                 json_is_true(json_object_get(s, "moving")) ? " (moving elsewhere)" : "");
    (void)printf("%-12s%" PRIu64 "\n", "runs spent", number_of(s, "runs_spent"));
    (void)printf("%-12s%s on disk, %s a run\n", "size",
                 amount_bytes((double)number_of(s, "bytes")).text,
                 amount_bytes((double)number_of(s, "run_bytes")).text);
    if (json_is_true(json_object_get(s, "bound_to_weights"))) {
        (void)printf("%-12sbound to the model that it first served\n", "weights");
    }
    if (text_of(s, "binding")) {
        (void)printf("%-12s%s\n", "binding", text_of(s, "binding"));
    }
    const json_t *batches = json_object_get(s, "batches");
    for (size_t i = 0; i < json_array_size(batches); i++) {
        const json_t *batch = json_array_get(batches, i);
        (void)printf("%-12s%s, dealt %s, %" PRIu64 " left\n", "batch", text_of(batch, "id"),
                     text_of(batch, "dealt_at"), number_of(batch, "runs_left"));
    }
}

static opaf_status report(const arguments *args, const store *s, uint64_t low_water,
                          json_t *summary, opaf_error *error)
{
    if (option_count(args, "json") > 0) {
        TRY(json_print(json_incref(summary), error));
    } else {
        print_status(summary);
    }
    bool is_moving = json_is_true(json_object_get(summary, "moving"));
    uint64_t usable = is_moving ? 0 : number_of(summary, "runs_left");
    if (usable < low_water) {
        return FAIL(error, OPAF_ERROR_EXHAUSTED,
                    "%s has %" PRIu64 " runs left, which is below the low-water mark of %" PRIu64
                    ".\nDeal a batch, and add it with: opaf store import %s BATCH",
                    store_path(s), usable, low_water, store_path(s));
    }
    return OPAF_OK;
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    uint64_t low_water = 0;
    store *s;
    json_t *summary = NULL;
    TRY(option_uint(args, "low-water", 0, UINT64_MAX, &low_water, error));
    TRY(store_open_operand(args, 0, &s, error));
    opaf_status status = store_summary_json(s, &summary, error);
    if (status == OPAF_OK) {
        status = report(args, s, low_water, summary, error);
    }
    json_decref(summary);
    store_close(s);
    return status;
}

static const command_option options[] = {
    {"low-water", 0, "N", "Exit with status 3 if fewer than N runs are left.", false},
    STORE_TIMEOUT_OPTION,
    {"json", 0, NULL, "Print the status as JSON.", false},
    {0},
};

const command store_status_command = {
    .name = "status",
    .summary = "Show a store's party, deal, plan and runs.",
    .usage = "DIR [OPTIONS]",
    .description = "This is quick, and reads no run. To check the runs, use verify.\n\n"
                   "  opaf store status deal/party1 --low-water 1000",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
