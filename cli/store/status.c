/* `opaf store status`: what a store holds, as text or JSON. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/amount.h"
#include "base/hex.h"
#include "cli/store/commands.h"
#include "formats/json.h"
#include "store/admin/inspect.h"
#include "store/binding.h"

typedef struct {
    char text[32];
} moment_text;

static moment_text describe_moment(uint64_t microseconds)
{
    moment_text out = {"unknown"};
    time_t seconds = (time_t)(microseconds / 1000000);
    struct tm moment;
    if (gmtime_r(&seconds, &moment)) {
        (void)strftime(out.text, sizeof out.text, "%Y-%m-%dT%H:%M:%SZ", &moment);
    }
    return out;
}

static json_t *batches_json(const store_status *state)
{
    json_t *list = json_array();
    for (size_t i = 0; i < state->batch_count; i++) {
        const batch_status *batch = &state->batches[i];
        json_t *item = json_pack("{so ss sI sI}", "id", json_hex(batch->id, STORE_ID_BYTES),
                                 "dealt_at", describe_moment(batch->dealt_at).text, "first",
                                 (json_int_t)batch->first, "runs_left", (json_int_t)batch->runs);
        if (json_array_append_new(list, item) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

/* Empty, unless the store is party 2's and is bound. */
typedef struct {
    char text[2 * sizeof(portable_binding) + 1];
} binding_text;

static opaf_status describe_binding(store *s, const store_status *state, binding_text *out,
                                    opaf_error *error)
{
    *out = (binding_text){""};
    if (state->is_bound && store_identify(s)->party == PARTY_2) {
        portable_binding binding;
        TRY(store_get_binding(s, &binding, error));
        (void)snprintf(out->text, sizeof out->text, "%s%.*s",
                       hex_of(binding.tag, DIGEST_BYTES).text, 2 * BINDING_CHECK_BYTES,
                       hex_of(binding.check, BINDING_CHECK_BYTES).text);
    }
    return OPAF_OK;
}

static json_t *status_json(const store *s, const store_status *state, const char *binding)
{
    const store_identity *identity = store_identify(s);
    /* clang-format off */
    return json_pack("{si so so so sI sI sI sI sb so sb so}",
        "party", (int)identity->party,
        "deal", json_hex(identity->deal, STORE_ID_BYTES),
        "plan", json_hex(store_plan(s)->digest, DIGEST_BYTES),
        "name", json_text(store_plan(s)->name),
        "runs_left", (json_int_t)state->runs_left,
        "runs_spent", (json_int_t)state->runs_spent,
        "bytes", (json_int_t)state->file_bytes,
        "run_bytes", (json_int_t)store_run_bytes(store_plan(s), identity->party),
        "bound_to_weights", state->is_bound,
        "binding", *binding ? json_text(binding) : json_null(),
        "moving", state->is_moving,
        "batches", batches_json(state));
    /* clang-format on */
}

static void print_hex(const char *label, const uint8_t *bytes, size_t size)
{
    (void)printf("%-12s", label);
    for (size_t i = 0; i < size; i++) {
        (void)printf("%02x", bytes[i]);
    }
}

static void print_status(const store *s, const store_status *state, const char *binding)
{
    const store_identity *identity = store_identify(s);
    (void)printf("%-12s%d\n", "party", (int)identity->party);
    print_hex("deal", identity->deal, STORE_ID_BYTES);
    (void)putchar('\n');
    print_hex("plan", store_plan(s)->digest, DIGEST_BYTES);
    (void)printf("\n%-12s%" PRIu64 "%s\n", "runs left", state->runs_left,
                 state->is_moving ? " (moving elsewhere)" : "");
    (void)printf("%-12s%" PRIu64 "\n", "runs spent", state->runs_spent);
    (void)printf("%-12s%s on disk, %s a run\n", "size",
                 amount_bytes((double)state->file_bytes).text,
                 amount_bytes((double)store_run_bytes(store_plan(s), identity->party)).text);
    if (state->is_bound) {
        (void)printf("%-12sbound to the model that it first served\n", "weights");
    }
    if (*binding) {
        (void)printf("%-12s%s\n", "binding", binding);
    }
    for (size_t i = 0; i < state->batch_count; i++) {
        const batch_status *batch = &state->batches[i];
        print_hex("batch", batch->id, STORE_ID_BYTES);
        (void)printf(", dealt %s, %" PRIu64 " left\n", describe_moment(batch->dealt_at).text,
                     batch->runs);
    }
}

static opaf_status report(const arguments *args, store *s, uint64_t low_water, store_status *state,
                          opaf_error *error)
{
    binding_text binding;
    TRY(store_get_status(s, state, error));
    TRY(describe_binding(s, state, &binding, error));
    if (option_count(args, "json") > 0) {
        TRY(json_print(status_json(s, state, binding.text), error));
    } else {
        print_status(s, state, binding.text);
    }
    uint64_t usable = state->is_moving ? 0 : state->runs_left;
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
    TRY(option_uint(args, "low-water", 0, UINT64_MAX, &low_water, error));
    TRY(store_open_operand(args, 0, &s, error));
    store_status state;
    opaf_status status = report(args, s, low_water, &state, error);
    free(state.batches);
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
