/* Opening and closing a store, and opening it again in a process that inherited it. A child can use
 * none of its parent's files: locks belong to an open file description, and LMDB's reader slots to
 * a process. */
#include "store/internal.h"

#include <stdlib.h>
#include <string.h>

#include "base/fork.h"

/* Those that this process has open to serve. Under fork_lock. */
static store *served;

static opaf_status parse_plan(store *s, const buffer *file, const uint8_t *digest,
                              opaf_error *error)
{
    opaf_status status = plan_decode(file->data, file->size, &s->plan, error);
    if (status == OPAF_OK && memcmp(s->plan.digest, digest, DIGEST_BYTES) != 0) {
        status = FAIL(error, OPAF_ERROR_DATA, "it is not the plan of this store");
    }
    return status == OPAF_ERROR_DATA ? disk_damaged(&s->home, FILE_PLAN, error) : status;
}

static opaf_status load_plan(store *s, opaf_error *error)
{
    buffer file = {0};
    opaf_status status = disk_load(&s->home, FILE_PLAN, PLAN_MAX_BYTES, &file, error);
    if (status == OPAF_OK) {
        status = parse_plan(s, &file, ledger_header(&s->ledger)->plan, error);
    }
    buffer_free(&file);
    return status;
}

static opaf_status load_header(store *s, opaf_error *error)
{
    TRY(lock_acquire(&s->locks, LOCK_LEDGER, s->timeout, error));
    opaf_status status = ledger_load(&s->ledger, error);
    if (status == OPAF_OK) {
        s->identity = ledger_header(&s->ledger)->identity;
        memcpy(s->id, ledger_header(&s->ledger)->id, STORE_ID_BYTES);
    }
    store_unlock_ledger(s);
    return status;
}

static opaf_status open_ledger(store *s, opaf_error *error)
{
    TRY(ledger_open(&s->ledger, &s->home, error));
    s->locks.fd = s->ledger.fd;
    return locks_register(&s->locks, s->use, error);
}

static void close_files(store *s)
{
    records_close(&s->records);
    locks_drop(&s->locks);
    ledger_close(&s->ledger);
}

/* Touches nothing that the parent still uses, or that one of its threads was changing. LMDB's
 * handle is given up unclosed, since closing it would free the parent's reader slots. */
static void forget_files(store *s)
{
    s->records = (records){0};
    s->ledger.fd = -1;
    if (lock_was_free(&s->locks, LOCK_LEDGER)) {
        ledger_close(&s->ledger);
    }
    s->ledger = (ledger){.fd = -1};
    locks_init(&s->locks, -1, s->home.path);
}

opaf_status store_attach_ledger(const char *path, store_use use, double timeout, store **out,
                                opaf_error *error)
{
    store *s = *out = calloc(1, sizeof *s);
    if (!s) {
        return FAIL_MEMORY(error);
    }
    s->use = use;
    s->timeout = timeout;
    s->generation = fork_generation();
    s->ledger.fd = -1;
    locks_init(&s->locks, -1, s->home.path);
    TRY(directory_open(&s->home, path, error));
    TRY(open_ledger(s, error));
    return load_header(s, error);
}

opaf_status store_attach(const char *path, store_use use, double timeout, store **out,
                         opaf_error *error)
{
    TRY(store_attach_ledger(path, use, timeout, out, error));
    return load_plan(*out, error);
}

store *store_borrow(const char *path)
{
    file_place place = store_place(path);
    fork_lock();
    store *s = served;
    while (s && !places_are_equal(s->place, place)) {
        s = s->next_served;
    }
    if (s) {
        s->borrowers++;
    }
    fork_unlock();
    return s;
}

static void list_as_served(store *s)
{
    s->place = store_place(s->home.absolute);
    fork_lock();
    if (s->place.inode != 0) {
        s->next_served = served;
        served = s;
    }
    fork_unlock();
}

/* Returns whether the caller was the last to hold it. */
static bool give_back(store *s)
{
    if (s->place.inode == 0) {
        return true;
    }
    fork_lock();
    bool is_last = s->borrowers-- == 0;
    for (store **link = &served; is_last && *link; link = &(*link)->next_served) {
        if (*link == s) {
            *link = s->next_served;
            break;
        }
    }
    fork_unlock();
    return is_last;
}

opaf_status store_open_for(const char *path, store_use use, double timeout, store **out,
                           opaf_error *error)
{
    store *s = *out = use == STORE_TENDED ? store_borrow(path) : NULL;
    if (s) {
        return OPAF_OK;
    }
    opaf_status status = store_attach(path, use, timeout, &s, error);
    if (status == OPAF_OK) {
        status = ledger_require(&s->ledger, 1, error);
    }
    if (status == OPAF_OK) {
        status = records_open(&s->records, &s->home, error);
    }
    if (status != OPAF_OK) {
        store_close(s);
        s = NULL;
    } else if (use == STORE_SERVED) {
        list_as_served(s);
    }
    *out = s;
    return status;
}

opaf_status store_open(const char *path, store **out, opaf_error *error)
{
    return store_open_for(path, STORE_TENDED, STORE_USUAL_TIMEOUT, out, error);
}

static opaf_status open_again(store *s, opaf_error *error)
{
    TRY(directory_require_in_place(&s->home, error));
    TRY(open_ledger(s, error));
    return records_open(&s->records, &s->home, error);
}

opaf_status store_make_own(store *s, opaf_error *error)
{
    if (!fork_is_inherited(s->generation)) {
        return OPAF_OK;
    }
    opaf_status status = OPAF_OK;
    fork_lock();
    if (fork_is_inherited(s->generation)) {
        forget_files(s);
        status = open_again(s, error);
        if (status == OPAF_OK) {
            s->generation = fork_generation();
        } else {
            close_files(s);
        }
    }
    fork_unlock();
    return status;
}

void store_close(store *s)
{
    if (!s || !give_back(s)) {
        return;
    }
    if (fork_is_inherited(s->generation)) {
        forget_files(s);
    }
    close_files(s);
    locks_destroy(&s->locks);
    directory_close(&s->home);
    plan_free(&s->plan);
    secret_free(s, sizeof *s);
}
