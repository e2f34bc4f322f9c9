/* `opaf store split`: divides a store's runs among replicas. */
#include <inttypes.h>
#include <string.h>

#include "cli/store/commands.h"
#include "formats/json.h"
#include "formats/plan/model.h"
#include "store/admin/admin.h"
#include "store/admin/move.h"
#include "store/binding.h"

typedef struct {
    move_request request;
    store *replicas[MOVE_MAX_TARGETS];
    bool is_new[MOVE_MAX_TARGETS];
    size_t locked;
    uint8_t weights_digest[DIGEST_BYTES];
    uint64_t added[MOVE_MAX_TARGETS];
} split;

static opaf_status read_model(split *s, const char *path, opaf_error *error)
{
    store *source = s->request.source;
    model m;
    if (store_identify(source)->party != PARTY_1) {
        return FAIL(error, OPAF_ERROR_USAGE, "--model is only for party 1, which has the weights");
    }
    TRY(model_load(path, &m, error));
    opaf_status status = memcmp(m.plan.digest, store_plan(source)->digest, DIGEST_BYTES) == 0
                             ? model_weights_digest(&m, s->weights_digest, error)
                             : FAIL(error, OPAF_ERROR_DATA, "%s was not dealt for the plan of %s",
                                    store_path(source), path);
    model_free(&m);
    s->request.weights_digest = s->weights_digest;
    return status;
}

static opaf_status open_replicas(split *s, const arguments *args, opaf_error *error)
{
    store *source = s->request.source;
    for (; s->locked < s->request.target_count; s->locked++) {
        const char *path = operand(args, s->locked + 1);
        if (!store_exists(path)) {
            TRY(store_create_replica(path, source, error));
            s->is_new[s->locked] = true;
        }
        TRY(store_open_operand(args, s->locked + 1, &s->replicas[s->locked], error));
        TRY(admin_begin(s->replicas[s->locked], s->request.timeout, error));
    }
    return OPAF_OK;
}

static opaf_status report(const split *s, const arguments *args, opaf_error *error)
{
    json_t *added = json_array();
    bool is_whole = true;
    for (size_t i = 0; i < s->request.target_count; i++) {
        command_note("moved %" PRIu64 " runs to %s.", s->added[i], store_path(s->replicas[i]));
        is_whole &= json_array_append_new(added, json_integer((json_int_t)s->added[i])) == 0;
    }
    opaf_status status = OPAF_OK;
    if (option_count(args, "json") > 0) {
        status = json_print(is_whole ? json_pack("{sO}", "runs_added", added) : NULL, error);
    }
    json_decref(added);
    return status;
}

static opaf_status note_if_unbound(const split *s, opaf_error *error)
{
    store *last = s->replicas[s->request.target_count - 1];
    if (store_identify(last)->party != PARTY_2 || store_plan(last)->circuit.weight_words == 0) {
        return OPAF_OK;
    }
    portable_binding binding;
    TRY(store_get_binding(last, &binding, error));
    if (!digest_is_set(binding.tag)) {
        command_note("no query has bound these replicas to weights yet. One that is parted from "
                     "the first before its own first query will need: opaf store bind");
    }
    return OPAF_OK;
}

static opaf_status divide(split *s, const arguments *args, opaf_error *error)
{
    const char *model_path = option_text(args, "model", 0);
    TRY(store_option_timeout(args, &s->request.timeout, error));
    TRY(store_open_operand(args, 0, &s->request.source, error));
    TRY(model_path ? read_model(s, model_path, error) : OPAF_OK);
    TRY(open_replicas(s, args, error));
    move_outcome outcome;
    opaf_status status = store_move_runs(&s->request, s->added, &outcome, error);
    /* Once runs may have moved, the replicas must stay for the split to be finished. */
    if (status == OPAF_OK || outcome == MOVE_MOVED) {
        memset(s->is_new, 0, sizeof s->is_new);
    }
    TRY(status);
    TRY(store_note_unmoved(s->request.source, outcome, error));
    TRY(note_if_unbound(s, error));
    return report(s, args, error);
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    split s = {.request = {.targets = s.replicas, .target_count = operand_count(args) - 1}};
    opaf_status status = divide(&s, args, error);
    for (size_t i = 0; i < s.request.target_count; i++) {
        if (i < s.locked) {
            admin_end(s.replicas[i]);
        }
        store_close(s.replicas[i]);
        if (s.is_new[i]) {
            store_remove(operand(args, i + 1));
        }
    }
    store_close(s.request.source);
    secret_wipe(s.weights_digest, DIGEST_BYTES);
    return status;
}

static const command_option options[] = {
    {"model", 0, "FILE",
     "The model that all the replicas will serve. Party 1 needs this, unless it has served.",
     false},
    STORE_TIMEOUT_OPTION,
    {"json", 0, NULL, "Print the result as JSON.", false},
    {0},
};

const command store_split_command = {
    .name = "split",
    .summary = "Divide a store's unspent runs among replicas, with none in common.",
    .usage = "STORE REPLICA REPLICA... [OPTIONS]",
    .description =
        "A REPLICA is created unless it exists, and STORE, which must not be serving, is left "
        "empty. The other party splits its store as many ways, and each replica then works with "
        "the one in the same position. If a split is cut short, the same command finishes it.\n\n"
        "  opaf store split deal/party1 east west",
    .options = options,
    .min_operands = 3,
    .max_operands = 1 + MOVE_MAX_TARGETS,
    .run = run,
};
