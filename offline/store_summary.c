/* What a store holds, in JSON. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/hex.h"
#include "offline/summary.h"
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

opaf_status store_summary_json(store *s, json_t **out, opaf_error *error)
{
    store_status state = {0};
    binding_text binding;
    opaf_status status = store_get_status(s, &state, error);
    status = status == OPAF_OK ? describe_binding(s, &state, &binding, error) : status;
    if (status == OPAF_OK) {
        *out = status_json(s, &state, binding.text);
        status = *out ? OPAF_OK : FAIL_MEMORY(error);
    }
    free(state.batches);
    return status;
}
