#include "store/binding.h"

#include <openssl/crypto.h>
#include <stdlib.h>
#include <string.h>

#include "base/digest.h"
#include "store/internal.h"
#include "store/keeper.h"

opaf_status binding_require(const char *path, const uint8_t *bound, const uint8_t *weights_digest,
                            opaf_error *error)
{
    if (weights_digest && digest_is_set(bound) &&
        CRYPTO_memcmp(bound, weights_digest, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s is bound to other weights, and masking these with it would reveal their "
                    "difference. Nothing was spent.\nUse the model that it first served, or deal "
                    "new stores for this one.",
                    path);
    }
    return OPAF_OK;
}

opaf_status store_require_weights(const store *s, const uint8_t *weights_digest, opaf_error *error)
{
    return binding_require(s->home.path, ledger_header(&s->ledger)->weights, weights_digest, error);
}

void store_bind(store *s, const uint8_t *weights_digest)
{
    store_header *header = ledger_edit_header(&s->ledger);
    memmove(header->weights, weights_digest, DIGEST_BYTES);
    memset(header->keeper, 0, STORE_ID_BYTES);
}

static opaf_status compute_tag(const uint8_t key[STORE_KEY_BYTES], const uint8_t *weights_digest,
                               uint8_t out[DIGEST_BYTES], opaf_error *error)
{
    return digest_keyed(key, STORE_KEY_BYTES, weights_digest, DIGEST_BYTES, out, error);
}

static void compute_alias(const batch_info *batch, const uint8_t *tag, uint8_t out[BATCH_ID_BYTES])
{
    for (size_t i = 0; i < BATCH_ID_BYTES; i++) {
        out[i] = batch->id[i] ^ tag[i];
    }
}

static void rename_batch(run_list *list, const uint8_t *from, const uint8_t *to)
{
    for (run_span *span = list->spans; span < list->spans + list->count; span++) {
        if (memcmp(span->batch, from, BATCH_ID_BYTES) == 0) {
            memcpy(span->batch, to, BATCH_ID_BYTES);
        }
    }
}

static opaf_status copy_list(const run_list *from, run_list *out, opaf_error *error)
{
    *out = (run_list){.spans = calloc(from->count + 1, sizeof *out->spans)};
    if (!out->spans) {
        return FAIL_MEMORY(error);
    }
    for (; out->count < from->count; out->count++) {
        out->spans[out->count] = from->spans[out->count];
    }
    return OPAF_OK;
}

/* Needs the ledger. */
static void apply_aliases(const store *s, shown_offer *offer)
{
    for (size_t i = 1; i < s->ledger.count; i++) {
        const segment *held = ledger_segment(&s->ledger, i);
        if (held->next < held->end && digest_is_set(held->batch.tag)) {
            uint8_t alias[BATCH_ID_BYTES];
            compute_alias(&held->batch, held->batch.tag, alias);
            rename_batch(&offer->runs, held->batch.id, alias);
            offer->has_aliases = true;
        }
    }
}

opaf_status store_show_offer(store *s, const run_list *own, shown_offer *out, opaf_error *error)
{
    TRY(copy_list(own, &out->runs, error));
    TRY(store_lock_ledger(s, s->spending_timeout, error));
    apply_aliases(s, out);
    memcpy(out->tag, ledger_header(&s->ledger)->weights, DIGEST_BYTES);
    bool needs_keeper = store_follows_keeper(s);
    store_unlock_ledger(s);
    return needs_keeper ? keeper_consult(s, s->spending_timeout, out->tag, error) : OPAF_OK;
}

static int compare_batch(const void *id, const void *span)
{
    return memcmp(id, ((const run_span *)span)->batch, BATCH_ID_BYTES);
}

static opaf_status resolve_batch(const batch_info *batch, const uint8_t *weights_digest,
                                 run_list *offer, opaf_error *error)
{
    for (size_t i = 0; i < batch->tag_key_count; i++) {
        uint8_t tag[DIGEST_BYTES];
        uint8_t alias[BATCH_ID_BYTES];
        TRY(compute_tag(batch->tag_keys[i], weights_digest, tag, error));
        compute_alias(batch, tag, alias);
        rename_batch(offer, alias, batch->id);
    }
    return OPAF_OK;
}

/* Needs the ledger. Most batches come under their true names, and cost no hashing. */
static opaf_status resolve_aliases(const store *s, const uint8_t *weights_digest, run_list *offer,
                                   opaf_error *error)
{
    run_span *sorted = calloc(offer->count + 1, sizeof *sorted);
    if (!sorted) {
        return FAIL_MEMORY(error);
    }
    (void)run_list_sort(offer, sorted); /* store_match refuses a malformed one. */
    opaf_status status = OPAF_OK;
    for (size_t i = 1; status == OPAF_OK && i < s->ledger.count; i++) {
        const batch_info *batch = &ledger_segment(&s->ledger, i)->batch;
        if (batch->tag_key_count > 0 &&
            !bsearch(batch->id, sorted, offer->count, sizeof *sorted, compare_batch)) {
            status = resolve_batch(batch, weights_digest, offer, error);
        }
    }
    free(sorted);
    return status;
}

static opaf_status check_peers_tag(const store *s, const uint8_t *peers, const uint8_t *own,
                                   opaf_error *error)
{
    if (digest_is_set(peers) && CRYPTO_memcmp(peers, own, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "the client has been served other weights from %s, which may be a restored "
                    "backup. Masking these too would reveal their difference. Nothing was spent.\n"
                    "Use the model that it first served, or deal new stores for this one",
                    s->home.path);
    }
    return OPAF_OK;
}

opaf_status store_read_offer(store *s, const uint8_t *weights_digest, const shown_offer *offer,
                             run_list *out, uint8_t tag[DIGEST_BYTES], opaf_error *error)
{
    TRY(copy_list(&offer->runs, out, error));
    TRY(compute_tag(s->identity.tag_key, weights_digest, tag, error));
    TRY(store_lock_ledger(s, s->spending_timeout, error));
    opaf_status status = store_require_weights(s, weights_digest, error);
    if (status == OPAF_OK) {
        status = resolve_aliases(s, weights_digest, out, error);
    }
    store_unlock_ledger(s);
    return status == OPAF_OK ? check_peers_tag(s, offer->tag, tag, error) : status;
}

static opaf_status add_check(const store *s, portable_binding *binding, opaf_error *error)
{
    uint8_t text[STORE_ID_BYTES + DIGEST_BYTES];
    uint8_t digest[DIGEST_BYTES];
    memcpy(mempcpy(text, s->identity.deal, STORE_ID_BYTES), binding->tag, DIGEST_BYTES);
    TRY(digest_compute(text, sizeof text, digest, error));
    memcpy(binding->check, digest, BINDING_CHECK_BYTES);
    return OPAF_OK;
}

static opaf_status require_party_2(const store *s, opaf_error *error)
{
    if (s->identity.party != PARTY_2) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "%s is party 1's store, which is bound by the model that it serves",
                    s->home.path);
    }
    return OPAF_OK;
}

opaf_status store_get_binding(store *s, portable_binding *out, opaf_error *error)
{
    TRY(require_party_2(s, error));
    TRY(store_lock_ledger(s, s->timeout, error));
    memcpy(out->tag, ledger_header(&s->ledger)->weights, DIGEST_BYTES);
    store_unlock_ledger(s);
    return add_check(s, out, error);
}

opaf_status store_set_binding(store *s, const portable_binding *binding, opaf_error *error)
{
    TRY(require_party_2(s, error));
    portable_binding expected = *binding;
    TRY(add_check(s, &expected, error));
    if (!digest_is_set(binding->tag) || memcmp(&expected, binding, sizeof expected) != 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "that binding is mistyped, or is of another deal than %s. Take it from the "
                    "status of a replica that has made a query.",
                    s->home.path);
    }
    return keeper_record(s, s->timeout, binding->tag, error);
}
