#include "dealer/joint/joint.h"

#include <libgen.h>
#include <string.h>

#include "base/clock.h"
#include "dealer/generate/top_up.h"
#include "dealer/joint/batch.h"
#include "dealer/joint/ot/extension.h"
#include "dealer/joint/terms.h"
#include "store/disk.h"

typedef struct {
    const joint_options *options;
    top_up top_up;
    char path[PATH_MAX];
    store *store;
    bool is_locked;
    joint_hello hello;
    joint_connection connection;
    peer_link link;
    store_identity identity;
    joint_batch batch;
} filling;

opaf_status joint_check_plan(const plan *p, joint_survey *out, opaf_error *error)
{
    TRY(survey_circuit(&p->circuit, out, error));
    if (!out->fits_memory) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "a layer of this model is too large to make without a dealer in 512 MB. Use "
                    "opaf-dealer generate");
    }
    return OPAF_OK;
}

static STATUS open_store(filling *f, opaf_error *error)
{
    TRY(top_up_open(&f->top_up, f->path, f->options->party, &f->store, error));
    TRY(top_up_begin(&f->top_up, f->store, error));
    f->is_locked = true;
    return OPAF_OK;
}

/* What can be refused here is, before the peer is kept waiting. */
static STATUS prepare(filling *f, const joint_survey *survey, opaf_error *error)
{
    joint_hello *h = &f->hello;
    *h = (joint_hello){f->options->party, extension_k(f->options->network), .state = HAS_NO_STORE};
    memcpy(h->plan, f->top_up.plan->digest, DIGEST_BYTES);
    memcpy(h->translation, survey->digest, DIGEST_BYTES);
    TRY(path_join(f->path, f->options->store, "", error));
    for (size_t end = strlen(f->path); end > 1 && f->path[end - 1] == '/'; end--) {
        f->path[end - 1] = '\0';
    }
    if (!store_exists(f->path)) {
        char parent[PATH_MAX];
        store_room rooms[2];
        uint64_t runs = 0;
        TRY(store_room_in(dirname(memcpy(parent, f->path, sizeof parent)), &rooms[0], error));
        rooms[1] = rooms[0];
        return top_up_size(&f->top_up, 0, rooms, &runs, error);
    }
    store_past past;
    TRY(open_store(f, error));
    TRY(admin_past(f->store, store_identify(f->store)->deal, &past, error));
    memcpy(h->deal, store_identify(f->store)->deal, STORE_ID_BYTES);
    h->end = past.end;
    h->state = past.is_replica ? HAS_REPLICA : past.is_new ? HAS_NEW_STORE : HAS_STORE;
    return OPAF_OK;
}

static STATUS create_store(filling *f, opaf_error *error)
{
    TRY(store_create_draft(f->path, f->top_up.plan, &f->identity, error));
    TRY(store_finish_draft(f->path, error));
    return open_store(f, error);
}

/* Party 1 draws the deal's keys, and tells party 2 only once its own store has them. */
static STATUS create_stores(filling *f, opaf_error *error)
{
    store_identity *identity = &f->identity;
    identity->party = f->options->party;
    if (identity->party == PARTY_2) {
        TRY(terms_pass_identity(f->link, identity, error));
        return create_store(f, error);
    }
    if (!f->store) {
        TRY(secret_random(identity->deal, STORE_ID_BYTES, error));
        TRY(secret_random(identity->key, STORE_KEY_BYTES, error));
        TRY(secret_random(identity->tag_key, STORE_KEY_BYTES, error));
        TRY(create_store(f, error));
    }
    *identity = *store_identify(f->store);
    return terms_pass_identity(f->link, identity, error);
}

static STATUS compare_stores(filling *f, uint64_t *common, opaf_error *error)
{
    store_past past;
    TRY(admin_past(f->store, store_identify(f->store)->deal, &past, error));
    holding own = {.end = past.end};
    TRY(store_lock(f->store, f->options->door.timeout, error));
    opaf_status status = store_offer(f->store, &own.runs, error);
    store_unlock(f->store);
    if (status == OPAF_OK) {
        status = terms_compare(f->link, f->options->party, &own, common, &f->batch.first, error);
    }
    run_list_free(&own.runs);
    return status;
}

static STATUS add_batch(filling *f, generate_result *result, opaf_error *error)
{
    uint64_t common = 0, wanted = 0;
    store_room rooms[2];
    TRY(compare_stores(f, &common, error));
    TRY(admin_room(f->store, &rooms[0], error));
    rooms[1] = rooms[0];
    TRY(top_up_size(&f->top_up, common, rooms, &wanted, error));
    batch_terms terms = {.runs = wanted, .dealt_at = store_now()};
    TRY(secret_random(terms.id, STORE_ID_BYTES, error));
    TRY(terms_settle(f->link, f->options->party, &terms, error));
    TRY(top_up_check_numbers(f->batch.first, terms.runs, error));

    joint_batch *b = &f->batch;
    *b = (joint_batch){f->store, f->link,  f->hello.k, f->options->generate,
                       terms,    b->first, .made = 0};
    TRY(terms.runs > 0 ? joint_batch_make(b, error) : OPAF_OK);
    result->end = b->is_stopped      ? GENERATE_STOPPED
                  : b->made < wanted ? GENERATE_PEER
                                     : f->top_up.end;
    result->runs_added = b->made;
    result->runs_left = common + b->made;
    for (size_t side = 0; side < 2; side++) {
        result->bytes[side] = b->made * store_run_bytes(f->top_up.plan, (role)(side + 1));
    }
    return OPAF_OK;
}

static STATUS fill(filling *f, const joint_survey *survey, joint_result *result, opaf_error *error)
{
    TRY(door_check(&f->options->door, error));
    TRY(prepare(f, survey, error));
    TRY(connection_open(&f->connection, &f->options->door, error));
    double start = clock_seconds();
    f->link = connection_link(&f->connection);
    joint_hello peers;
    TRY(terms_greet(f->link, &f->hello, &peers, error));
    if (f->hello.state == HAS_NO_STORE || peers.state == HAS_NO_STORE) {
        TRY(create_stores(f, error));
    }
    uint8_t binding[DIGEST_BYTES];
    TRY(connection_binding(&f->connection, binding, error));
    TRY(terms_prove_key(f->link, store_identify(f->store), binding, error));
    /* What a replica lacks may be with its siblings. */
    TRY(peers.state == HAS_REPLICA ? OPAF_OK : admin_trim(f->store, peers.end, error));
    TRY(add_batch(f, &result->made, error));
    result->made.seconds = clock_seconds() - start;
    result->bytes_sent = f->connection.channel.transport.sent;
    result->bytes_received = f->connection.channel.transport.received;
    return OPAF_OK;
}

opaf_status joint_fill(const plan *p, const joint_survey *survey, const joint_options *options,
                       joint_result *result, opaf_error *error)
{
    filling f = {options,
                 {p, options->generate, options->party, options->store, GENERATE_COMPLETE},
                 .store = NULL};
    opaf_error failure;
    opaf_status status = fill(&f, survey, result, &failure);
    connection_close(&f.connection, status == OPAF_OK ? NULL : &failure);
    if (f.is_locked) {
        admin_end(f.store);
    }
    store_close(f.store);
    secret_wipe(&f.identity, sizeof f.identity);
    return status == OPAF_OK ? OPAF_OK : FAIL(error, status, "%s", failure.message);
}
