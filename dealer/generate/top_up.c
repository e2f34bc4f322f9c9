#include "dealer/generate/top_up.h"

#include <inttypes.h>
#include <string.h>

#include "base/amount.h"

enum {
    ADMIN_TIMEOUT_SECONDS = 600,
    DISK_TENTHS = 9 /* Of the free space, that `fits_disk` takes. */
};

static STATUS draft(const plan *p, char paths[2][PATH_MAX], store_identity *identity,
                    opaf_error *error)
{
    TRY(secret_random(identity->deal, STORE_ID_BYTES, error));
    TRY(secret_random(identity->key, STORE_KEY_BYTES, error));
    TRY(secret_random(identity->tag_key, STORE_KEY_BYTES, error));
    for (size_t side = 0; side < 2; side++) {
        identity->party = side == 0 ? PARTY_1 : PARTY_2;
        TRY(store_create_draft(paths[side], p, identity, error));
        secret_wipe(identity->tag_key, STORE_KEY_BYTES);
    }
    return OPAF_OK;
}

opaf_status top_up_draft_stores(const plan *p, char paths[2][PATH_MAX],
                                uint8_t deal[STORE_ID_BYTES], opaf_error *error)
{
    store_identity identity = {0};
    opaf_status status = draft(p, paths, &identity, error);
    memcpy(deal, identity.deal, STORE_ID_BYTES);
    secret_wipe(&identity, sizeof identity);
    return status;
}

opaf_status top_up_open(const top_up *t, const char *path, role party, store **out,
                        opaf_error *error)
{
    TRY(store_open(path, out, error));
    if (memcmp(store_plan(*out)->digest, t->plan->digest, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s was dealt for a different plan. Deal this one into a new directory.", path);
    }
    if (store_identify(*out)->party != party) {
        return FAIL(error, OPAF_ERROR_DATA, "%s is a store of the other party", path);
    }
    return OPAF_OK;
}

opaf_status top_up_begin(const top_up *t, store *s, opaf_error *error)
{
    const generate_options *options = t->options;
    opaf_status status = admin_begin(s, 1, error);
    for (int waited = 1; status == OPAF_ERROR_TIMEOUT; waited++) {
        if (waited == ADMIN_TIMEOUT_SECONDS ||
            (options->progress && !options->progress(options->context, &(generate_progress){0}))) {
            return FAIL(error, status, "another command is still working on %s. Nothing was dealt.",
                        store_path(s));
        }
        status = admin_begin(s, 1, error);
    }
    return status;
}

static uint64_t run_bytes(const top_up *t, size_t side)
{
    role party = side == 0 ? PARTY_1 : PARTY_2;
    return t->parties & party ? store_run_bytes(t->plan, party) : 0;
}

static bool has_room(const top_up *t, const store_room rooms[2], uint64_t runs)
{
    uint64_t needs[2];
    for (size_t side = 0; side < 2; side++) {
        if (runs > (UINT64_MAX >> 3) / larger(run_bytes(t, side), 1)) {
            return false;
        }
        uint64_t bytes = runs * run_bytes(t, side);
        needs[side] = run_bytes(t, side) > 0 ? store_room_needed(&rooms[side], bytes) : 0;
    }
    return rooms[0].device == rooms[1].device
               ? needs[0] + needs[1] <= rooms[0].disk_bytes
               : needs[0] <= rooms[0].disk_bytes && needs[1] <= rooms[1].disk_bytes;
}

static uint64_t runs_with_room(const top_up *t, store_room rooms[2])
{
    for (size_t side = 0; t->options->fits_disk && side < 2; side++) {
        rooms[side].disk_bytes = rooms[side].disk_bytes / 10 * DISK_TENTHS;
    }
    uint64_t runs = 0;
    for (uint64_t bit = STORE_MAX_RUNS / 2; bit > 0; bit /= 2) {
        runs += has_room(t, rooms, runs + bit) ? bit : 0;
    }
    return runs;
}

opaf_status top_up_size(top_up *t, uint64_t held, store_room rooms[2], uint64_t *runs,
                        opaf_error *error)
{
    const generate_options *options = t->options;
    uint64_t each = larger(run_bytes(t, 0) + run_bytes(t, 1), 1);
    uint64_t goal = options->runs;
    t->end = GENERATE_COMPLETE;
    if (options->max_bytes > 0 && goal > held && goal > options->max_bytes / each) {
        goal = options->max_bytes / each;
        t->end = GENERATE_BYTE_LIMIT;
        if (goal == 0) {
            return FAIL(error, OPAF_ERROR_LIMIT,
                        "one run takes %" PRIu64 " bytes in %s, which is more than the "
                        "limit of %" PRIu64,
                        each, t->parties == PARTIES ? "the two stores" : "this store",
                        options->max_bytes);
        }
    }
    *runs = goal > held ? goal - held : 0;
    uint64_t fitting = runs_with_room(t, rooms);
    if (*runs > fitting && !options->fits_disk) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "%" PRIu64 " more runs need %s of disk space, and %s has room for %" PRIu64
                    " (%s). Nothing was dealt.\nFree some space, or ask for --runs %" PRIu64 ".",
                    *runs, amount_bytes((double)*runs * (double)each).text, t->path, fitting,
                    amount_bytes((double)(fitting * each)).text, held + fitting);
    }
    if (*runs > fitting) {
        *runs = fitting;
        t->end = GENERATE_DISK_LIMIT;
    }
    return OPAF_OK;
}

opaf_status top_up_check_numbers(uint64_t first, uint64_t runs, opaf_error *error)
{
    if (first > STORE_MAX_RUNS || runs > STORE_MAX_RUNS - first) {
        return FAIL(error, OPAF_ERROR_LIMIT, "this deal has no run numbers left. Start a new one.");
    }
    return OPAF_OK;
}
