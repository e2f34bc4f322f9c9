#include "store/admin/carry.h"

#include <openssl/crypto.h>
#include <string.h>

static bool is_same_deal(const store *a, const store *b)
{
    return memcmp(a->identity.deal, b->identity.deal, STORE_ID_BYTES) == 0;
}

/* Party 2 holds a tag of the weights, which means nothing in another deal. */
static bool leaves_its_tag(const carrier *c)
{
    const store *source = c->request->source;
    return source->identity.party == PARTY_2 && !is_same_deal(source, c->request->targets[0]);
}

static bool follows_source(const carrier *c, const store *target)
{
    return memcmp(ledger_header(&target->ledger)->keeper, c->request->source->id, STORE_ID_BYTES) ==
           0;
}

opaf_status carry_begin(carrier *c, const move_request *request, opaf_error *error)
{
    *c = (carrier){.request = request};
    if (request->weights_digest) {
        memcpy(c->weights, request->weights_digest, DIGEST_BYTES);
    }
    if (!store_keeps_tag(request->source) || !leaves_its_tag(c)) {
        return OPAF_OK;
    }
    /* A follower that stays unbound is refused by carry_check. */
    uint8_t tag[DIGEST_BYTES] = {0};
    opaf_status status = keeper_consult(request->source, request->timeout, tag, error);
    return status == OPAF_ERROR_DATA ? OPAF_OK : status;
}

/* All the stores that share a mask must be bound to the same weights. */
static opaf_status gather_weights(carrier *c, const store *s, opaf_error *error)
{
    const uint8_t *bound = ledger_header(&s->ledger)->weights;
    TRY(store_require_weights(s, digest_is_set(c->weights) ? c->weights : NULL, error));
    if (digest_is_set(bound)) {
        memcpy(c->weights, bound, DIGEST_BYTES);
    }
    return OPAF_OK;
}

opaf_status carry_read_target(carrier *c, const store *target, opaf_error *error)
{
    const store *first = c->request->targets[0];
    if (store_keeps_tag(target) && !is_same_deal(target, first)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s and %s belong to different deals, so they cannot share a mask for the "
                    "weights. Nothing was moved.\nDeal a batch for each, and import it.",
                    first->home.path, target->home.path);
    }
    if (target == first) {
        c->first_target_follows = follows_source(c, target);
    }
    return gather_weights(c, target, error);
}

opaf_status carry_read_source(carrier *c, opaf_error *error)
{
    const store *source = c->request->source;
    const store_header *header = ledger_header(&source->ledger);
    c->is_unbound_replica = id_is_set(header->keeper);
    c->holds_part = false;
    for (size_t i = 1; !digest_is_set(header->weights) && i < source->ledger.count; i++) {
        const segment *held = ledger_segment(&source->ledger, i);
        c->holds_part |= held->next < held->end && held->batch.is_partial;
    }
    if (!leaves_its_tag(c)) {
        return gather_weights(c, source, error);
    }
    /* Version 1 left the targets' own tag in a source that it emptied. */
    if (memcmp(header->weights, c->weights, DIGEST_BYTES) != 0) {
        memcpy(c->source_tag, header->weights, DIGEST_BYTES);
    }
    return OPAF_OK;
}

opaf_status carry_check(const carrier *c, opaf_error *error)
{
    const store *source = c->request->source;
    if (c->request->target_count > 1 && source->identity.party == PARTY_1 &&
        store_masks_weights(source) && !digest_is_set(c->weights)) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "the replicas of %s would share one mask for the weights, so they must all "
                    "serve the same model. Name it with --model.",
                    source->home.path);
    }
    if (c->is_unbound_replica && leaves_its_tag(c)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s shares a mask for the weights with other replicas and is not bound yet, so "
                    "its runs cannot go to another deal. Nothing was moved.\nMake one query with "
                    "it first. To avoid this, import a batch into a store of the other deal, and "
                    "then split that one.",
                    source->home.path);
    }
    if (c->holds_part && (leaves_its_tag(c) || !digest_is_set(c->weights))) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "an import or a split into %s is unfinished, and would put one mask for the "
                    "weights into two stores. Nothing was moved.\nRun that command again, or make "
                    "one query with this store first.",
                    source->home.path);
    }
    return OPAF_OK;
}

/* The source is left empty and may be deleted, so its first replica becomes the keeper. The source
 * gives that up before the replica takes it on: there are never two. */
opaf_status carry_mark_source(carrier *c, opaf_error *error)
{
    store *source = c->request->source;
    if (leaves_its_tag(c)) {
        return OPAF_OK;
    }
    if (digest_is_set(c->weights)) {
        store_bind(source, c->weights);
        return OPAF_OK;
    }
    if (c->first_target_follows && !store_follows_keeper(source)) {
        c->keeper = keeper_address_of(c->request->targets[0]);
        return keeper_follow(source, &c->keeper, error);
    }
    return keeper_find(source, &c->keeper, error);
}

opaf_status carry_mark_target(const carrier *c, store *target, opaf_error *error)
{
    if (digest_is_set(c->weights)) {
        store_bind(target, c->weights);
        return OPAF_OK;
    }
    if (follows_source(c, target)) {
        return keeper_follow(target, &c->keeper, error);
    }
    /* A store that stood alone now shares a mask, which carry_check must know. */
    bool shares = c->request->target_count > 1 || c->is_unbound_replica;
    if (shares && store_keeps_tag(target) && !store_follows_keeper(target)) {
        keeper_address own = keeper_address_of(target);
        return keeper_follow(target, &own, error);
    }
    return OPAF_OK;
}

static void add_tag_key(batch_info *batch, const uint8_t key[STORE_KEY_BYTES])
{
    for (size_t i = 0; i < batch->tag_key_count; i++) {
        if (CRYPTO_memcmp(batch->tag_keys[i], key, STORE_KEY_BYTES) == 0) {
            return;
        }
    }
    if (batch->tag_key_count < BATCH_MAX_TAG_KEYS) {
        memcpy(batch->tag_keys[batch->tag_key_count++], key, STORE_KEY_BYTES);
    }
}

/* Party 1 takes the key even from an unbound store, since that may be a restored one. */
void carry_batch(const carrier *c, const store *target, batch_info *batch)
{
    const store *source = c->request->source;
    batch->is_partial = store_masks_weights(source) && !digest_is_set(c->weights);
    if (!store_masks_weights(source) || is_same_deal(source, target)) {
        return;
    }
    if (source->identity.party == PARTY_1) {
        add_tag_key(batch, source->identity.tag_key);
    } else if (!digest_is_set(batch->tag)) {
        memcpy(batch->tag, c->source_tag, DIGEST_BYTES);
    }
}

static bool has_batch(const live_segments *list, const batch_info *batch)
{
    for (size_t i = 0; i < list->count; i++) {
        if (memcmp(list->items[i].value.batch.id, batch->id, STORE_ID_BYTES) == 0) {
            return true;
        }
    }
    return false;
}

opaf_status carry_finish(store *target, const live_segments *moved, opaf_error *error)
{
    if (!store_masks_weights(target)) {
        return OPAF_OK;
    }
    TRY(store_lock_ledger(target, target->timeout, error));
    for (size_t i = 1; i < target->ledger.count; i++) {
        const batch_info *batch = &ledger_segment(&target->ledger, i)->batch;
        if (batch->is_partial && has_batch(moved, batch)) {
            ledger_edit_segment(&target->ledger, i)->batch.is_partial = false;
        }
    }
    return store_commit(target, OPAF_OK, error);
}
