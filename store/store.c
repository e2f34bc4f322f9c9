#include "store/internal.h"

#include <openssl/crypto.h>
#include <stdlib.h>
#include <string.h>

static opaf_status parse_plan(store *s, const buffer *file, const uint8_t *digest,
                              opaf_error *error)
{
    opaf_status status = plan_decode(file->data, file->size, &s->plan, error);
    if (status == OPAF_OK && memcmp(s->plan.digest, digest, DIGEST_BYTES) != 0) {
        status = FAIL(error, OPAF_ERROR_DATA, "it is not the plan of this store");
    }
    return status == OPAF_ERROR_DATA ? disk_damaged(&s->home, FILE_PLAN, error) : status;
}

static opaf_status load_header(store *s, uint8_t plan_digest[DIGEST_BYTES], opaf_error *error)
{
    TRY(lock_acquire(&s->locks, LOCK_LEDGER, LEDGER_TIMEOUT_SECONDS, error));
    opaf_status status = ledger_load(&s->ledger, error);
    if (status == OPAF_OK) {
        const store_header *header = ledger_header(&s->ledger);
        s->identity = header->identity;
        memcpy(s->id, header->id, STORE_ID_BYTES);
        memcpy(plan_digest, header->plan, DIGEST_BYTES);
    }
    store_unlock_ledger(s);
    return status;
}

opaf_status store_attach(const char *path, bool is_sole, store **out, opaf_error *error)
{
    store *s = *out = calloc(1, sizeof *s);
    if (!s) {
        return FAIL_MEMORY(error);
    }
    s->ledger.fd = -1;
    locks_init(&s->locks, -1, s->home.path);
    TRY(directory_open(&s->home, path, error));
    TRY(ledger_open(&s->ledger, &s->home, error));
    s->locks.fd = s->ledger.fd;
    TRY(locks_register(&s->locks, is_sole, error));
    uint8_t digest[DIGEST_BYTES];
    TRY(load_header(s, digest, error));
    buffer file = {0};
    opaf_status status = disk_load(&s->home, FILE_PLAN, PLAN_MAX_BYTES, &file, error);
    if (status == OPAF_OK) {
        status = parse_plan(s, &file, digest, error);
    }
    buffer_free(&file);
    return status;
}

opaf_status store_open(const char *path, store **out, opaf_error *error)
{
    store *s = NULL;
    opaf_status status = store_attach(path, false, &s, error);
    if (status == OPAF_OK) {
        status = ledger_require(&s->ledger, 1, error);
    }
    if (status == OPAF_OK) {
        status = records_open(&s->records, &s->home, error);
    }
    if (status != OPAF_OK) {
        store_close(s);
        s = NULL;
    }
    *out = s;
    return status;
}

void store_close(store *s)
{
    if (!s) {
        return;
    }
    records_close(&s->records);
    ledger_close(&s->ledger);
    locks_destroy(&s->locks);
    directory_close(&s->home);
    plan_free(&s->plan);
    secret_free(s, sizeof *s);
}

const char *store_path(const store *s)
{
    return s->home.path;
}

const plan *store_plan(const store *s)
{
    return &s->plan;
}

const store_identity *store_identify(const store *s)
{
    return &s->identity;
}

uint64_t store_run_bytes(const plan *p, role party)
{
    return p->tiles * (p->cost.material_bytes[party - 1] + TAG_BYTES);
}

opaf_status store_lock_ledger(store *s, double timeout, opaf_error *error)
{
    TRY(lock_acquire(&s->locks, LOCK_LEDGER, timeout, error));
    opaf_status status = ledger_load(&s->ledger, error);
    if (status == OPAF_OK) {
        status = ledger_require(&s->ledger, 1, error);
    }
    if (status != OPAF_OK) {
        store_unlock_ledger(s);
    }
    return status;
}

opaf_status store_commit(store *s, opaf_status status, opaf_error *error)
{
    if (status == OPAF_OK) {
        status = ledger_commit(&s->ledger, error);
    }
    store_unlock_ledger(s);
    return status;
}

void store_unlock_ledger(store *s)
{
    lock_release(&s->locks, LOCK_LEDGER);
}

opaf_status store_lock(store *s, double timeout, opaf_error *error)
{
    TRY(lock_acquire(&s->locks, LOCK_SPENDING, timeout, error));
    s->spending_timeout = timeout;
    return OPAF_OK;
}

void store_unlock(store *s)
{
    lock_release(&s->locks, LOCK_SPENDING);
}

opaf_status store_require_not_moving(const store *s, opaf_error *error)
{
    if (digest_is_set(ledger_header(&s->ledger)->destination)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "the runs of %s are moving to other stores, and can go nowhere else. Finish "
                    "that import or split by running the same command again.",
                    s->home.path);
    }
    return OPAF_OK;
}

opaf_status store_require_weights(const store *s, const uint8_t *weights_digest, opaf_error *error)
{
    const uint8_t *bound = ledger_header(&s->ledger)->weights;
    if (weights_digest && digest_is_set(bound) &&
        CRYPTO_memcmp(bound, weights_digest, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s is bound to other weights, and masking these with it would reveal their "
                    "difference. Nothing was spent.\nUse the model that it first served, or deal "
                    "new stores for this one.",
                    s->home.path);
    }
    return OPAF_OK;
}

opaf_status store_check_weights(store *s, const uint8_t *weights_digest, opaf_error *error)
{
    TRY(store_lock_ledger(s, LEDGER_TIMEOUT_SECONDS, error));
    opaf_status status = store_require_weights(s, weights_digest, error);
    store_unlock_ledger(s);
    return status;
}

opaf_status store_bound_weights(store *s, uint8_t out[DIGEST_BYTES], opaf_error *error)
{
    TRY(store_lock_ledger(s, LEDGER_TIMEOUT_SECONDS, error));
    memcpy(out, ledger_header(&s->ledger)->weights, DIGEST_BYTES);
    store_unlock_ledger(s);
    return OPAF_OK;
}

opaf_status store_runs_left(store *s, uint64_t *out, opaf_error *error)
{
    *out = 0;
    TRY(store_lock_ledger(s, LEDGER_TIMEOUT_SECONDS, error));
    for (size_t i = 1; i < s->ledger.count; i++) {
        const segment *held = ledger_segment(&s->ledger, i);
        *out += held->end - held->next;
    }
    store_unlock_ledger(s);
    return OPAF_OK;
}

static opaf_status list_spans(const live_segments *held, run_list *out, opaf_error *error)
{
    out->spans = calloc(held->count + 1, sizeof *out->spans);
    if (!out->spans) {
        return FAIL_MEMORY(error);
    }
    for (; out->count < held->count; out->count++) {
        const segment *from = &held->items[out->count].value;
        run_span *span = &out->spans[out->count];
        memcpy(span->batch, from->batch.id, STORE_ID_BYTES);
        span->first = from->next;
        span->count = from->end - from->next;
    }
    return OPAF_OK;
}

opaf_status store_offer(store *s, run_list *out, opaf_error *error)
{
    *out = (run_list){0};
    live_segments held = {0};
    TRY(store_lock_ledger(s, s->spending_timeout, error));
    opaf_status status = store_require_not_moving(s, error);
    if (status == OPAF_OK) {
        status = live_segments_list(s, &held, error);
    }
    store_unlock_ledger(s);
    if (status == OPAF_OK) {
        status = list_spans(&held, out, error);
    }
    live_segments_free(&held);
    return status;
}
