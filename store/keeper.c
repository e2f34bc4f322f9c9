#include "store/keeper.h"

#include <string.h>

#include "store/internal.h"

enum {
    MAX_HOPS = 16 /* A keeper that is split in turn follows one of its own replicas. */
};

bool store_follows_keeper(const store *s)
{
    const uint8_t *keeper = ledger_header(&s->ledger)->keeper;
    return id_is_set(keeper) && memcmp(keeper, s->id, STORE_ID_BYTES) != 0;
}

keeper_address keeper_address_of(const store *s)
{
    keeper_address address;
    memcpy(address.id, s->id, STORE_ID_BYTES);
    memcpy(address.path, s->home.absolute, PATH_MAX);
    return address;
}

opaf_status keeper_find(const store *s, keeper_address *out, opaf_error *error)
{
    *out = keeper_address_of(s);
    if (!store_follows_keeper(s)) {
        return OPAF_OK;
    }
    *out = (keeper_address){0};
    memcpy(out->id, ledger_header(&s->ledger)->keeper, STORE_ID_BYTES);
    buffer file = {0};
    opaf_status status = disk_load(&s->home, FILE_KEEPER, PATH_MAX - 1, &file, error);
    if (status == OPAF_OK) {
        memcpy(out->path, file.data, file.size);
    }
    buffer_free(&file);
    /* The path is only a hint. Without it, the keeper is out of reach. */
    return status == OPAF_ERROR_DATA ? OPAF_OK : status;
}

opaf_status keeper_save_path(const directory *home, const char *path, opaf_error *error)
{
    buffer file = {0};
    buffer_append(&file, path, strlen(path) + 1);
    opaf_status status = disk_replace(home, FILE_KEEPER, &file, error);
    buffer_free(&file);
    return status;
}

opaf_status keeper_follow(store *s, const keeper_address *keeper, opaf_error *error)
{
    memcpy(ledger_edit_header(&s->ledger)->keeper, keeper->id, STORE_ID_BYTES);
    return store_follows_keeper(s) ? keeper_save_path(&s->home, keeper->path, error) : OPAF_OK;
}

opaf_status keeper_record(store *s, double timeout, const uint8_t tag[DIGEST_BYTES],
                          opaf_error *error)
{
    TRY(store_lock_ledger(s, timeout, error));
    opaf_status status = store_require_weights(s, tag, error);
    if (status == OPAF_OK) {
        store_bind(s, tag);
    }
    return store_commit(s, status, error);
}

/* Needs the ledger. A tag that is there already is written again, in case its sync had failed. */
static opaf_status decide(store *keeper, uint8_t tag[DIGEST_BYTES], opaf_error *error)
{
    const uint8_t *bound = ledger_header(&keeper->ledger)->weights;
    if (digest_is_set(bound)) {
        memcpy(tag, bound, DIGEST_BYTES);
    } else {
        TRY(store_require_not_moving(keeper, error));
    }
    if (!digest_is_set(tag)) {
        return OPAF_OK;
    }
    store_bind(keeper, tag);
    return ledger_commit(&keeper->ledger, error);
}

/* Settles `tag` if `s` follows nobody. Otherwise sets `*next` to whom it follows. */
static opaf_status ask(store *s, double timeout, uint8_t tag[DIGEST_BYTES], keeper_address *next,
                       bool *is_settled, opaf_error *error)
{
    TRY(store_lock_ledger(s, timeout, error));
    *is_settled = !store_follows_keeper(s);
    opaf_status status = *is_settled ? decide(s, tag, error) : keeper_find(s, next, error);
    store_unlock_ledger(s);
    return status;
}

static opaf_status visit(keeper_address *address, double timeout, uint8_t tag[DIGEST_BYTES],
                         bool *is_settled, opaf_error *error)
{
    store *other = NULL;
    opaf_status status = store_attach(address->path, STORE_VISITED, timeout, &other, error);
    if (status == OPAF_OK && memcmp(other->id, address->id, STORE_ID_BYTES) != 0) {
        status = FAIL(error, OPAF_ERROR_DATA, "another store is there now");
    }
    if (status == OPAF_OK) {
        status = ask(other, timeout, tag, address, is_settled, error);
    }
    store_close(other);
    return status;
}

static opaf_status refuse_unreached(const store *s, const keeper_address *keeper,
                                    const opaf_error *cause, opaf_error *error)
{
    return FAIL(error, OPAF_ERROR_DATA,
                "%s was split off before the first query. It must learn from the first replica "
                "which weights they serve, and cannot reach that one at '%s'. Nothing was spent.\n"
                "Make a query with the first replica, copy the binding that opaf store status then "
                "shows there, and run: opaf store bind %s BINDING\nThe cause: %s",
                s->home.path, keeper->path, s->home.path, cause->message);
}

opaf_status keeper_consult(store *s, double timeout, uint8_t tag[DIGEST_BYTES], opaf_error *error)
{
    keeper_address keeper;
    bool is_settled = false;
    TRY(ask(s, timeout, tag, &keeper, &is_settled, error));
    for (unsigned hops = 0; !is_settled; hops++) {
        opaf_error cause;
        opaf_status status = hops < MAX_HOPS
                                 ? visit(&keeper, timeout, tag, &is_settled, &cause)
                                 : FAIL(&cause, OPAF_ERROR_DATA, "a split of it is unfinished");
        if (status == OPAF_ERROR_TIMEOUT) {
            return FAIL(error, status, "%s", cause.message);
        }
        if (status != OPAF_OK) {
            return refuse_unreached(s, &keeper, &cause, error);
        }
    }
    return digest_is_set(tag) ? keeper_record(s, timeout, tag, error) : OPAF_OK;
}
