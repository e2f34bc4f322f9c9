#include "dealer/generate/generate.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/amount.h"
#include "base/clock.h"
#include "dealer/generate/fill.h"
#include "store/admin/admin.h"
#include "store/disk.h"

enum {
    ADMIN_TIMEOUT_SECONDS = 600,
    DISK_TENTHS = 9 /* Of the free space, that `fits_disk` takes. */
};

typedef struct {
    const plan *plan;
    const generate_options *options;
    directory out;
    char paths[2][PATH_MAX];
    store *stores[2];
    size_t locked; /* How many of the stores are under the admin lock. */
    generate_result result;
} generation;

static uint64_t run_bytes(const generation *g, size_t side)
{
    return store_run_bytes(g->plan, side == 0 ? PARTY_1 : PARTY_2);
}

static bool has_room(const generation *g, const store_room rooms[2], uint64_t runs)
{
    uint64_t needs[2];
    for (size_t side = 0; side < 2; side++) {
        if (runs > (UINT64_MAX >> 3) / run_bytes(g, side)) {
            return false;
        }
        needs[side] = store_room_needed(&rooms[side], runs * run_bytes(g, side));
    }
    return rooms[0].device == rooms[1].device
               ? needs[0] + needs[1] <= rooms[0].disk_bytes
               : needs[0] <= rooms[0].disk_bytes && needs[1] <= rooms[1].disk_bytes;
}

static uint64_t runs_with_room(const generation *g, store_room rooms[2])
{
    for (size_t side = 0; g->options->fits_disk && side < 2; side++) {
        rooms[side].disk_bytes = rooms[side].disk_bytes / 10 * DISK_TENTHS;
    }
    uint64_t runs = 0;
    for (uint64_t bit = STORE_MAX_RUNS / 2; bit > 0; bit /= 2) {
        runs += has_room(g, rooms, runs + bit) ? bit : 0;
    }
    return runs;
}

/* How many runs to add to `held`, within the limits. */
static opaf_status size_batch(generation *g, uint64_t held, store_room rooms[2], uint64_t *runs,
                              opaf_error *error)
{
    const generate_options *options = g->options;
    uint64_t pair_bytes = run_bytes(g, 0) + run_bytes(g, 1);
    uint64_t goal = options->runs;
    g->result.end = GENERATE_COMPLETE;
    if (options->max_bytes > 0 && goal > held && goal > options->max_bytes / pair_bytes) {
        goal = options->max_bytes / pair_bytes;
        g->result.end = GENERATE_BYTE_LIMIT;
        if (goal == 0) {
            return FAIL(error, OPAF_ERROR_LIMIT,
                        "one run takes %" PRIu64 " bytes in the two stores, which is more than the "
                        "limit of %" PRIu64,
                        pair_bytes, options->max_bytes);
        }
    }
    *runs = goal > held ? goal - held : 0;
    uint64_t fitting = runs_with_room(g, rooms);
    if (*runs > fitting && !options->fits_disk) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "%" PRIu64 " more runs need %s of disk space, and %s has room for %" PRIu64
                    " (%s). Nothing was dealt.\nFree some space, or ask for --runs %" PRIu64 ".",
                    *runs, amount_bytes((double)*runs * (double)pair_bytes).text, g->out.path,
                    fitting, amount_bytes((double)(fitting * pair_bytes)).text, held + fitting);
    }
    if (*runs > fitting) {
        *runs = fitting;
        g->result.end = GENERATE_DISK_LIMIT;
    }
    return OPAF_OK;
}

/* Both drafts come first. Then a crash between the two renames can be finished. */
static opaf_status draft_stores(generation *g, store_identity *identity, opaf_error *error)
{
    store_room rooms[2];
    uint64_t runs;
    TRY(store_room_in(g->out.path, &rooms[0], error));
    rooms[1] = rooms[0];
    TRY(size_batch(g, 0, rooms, &runs, error));
    TRY(secret_random(identity->deal, STORE_ID_BYTES, error));
    TRY(secret_random(identity->key, STORE_KEY_BYTES, error));
    TRY(secret_random(identity->tag_key, STORE_KEY_BYTES, error));
    for (size_t side = 0; side < 2; side++) {
        identity->party = side == 0 ? PARTY_1 : PARTY_2;
        TRY(store_create_draft(g->paths[side], g->plan, identity, error));
        secret_wipe(identity->tag_key, STORE_KEY_BYTES);
    }
    return store_finish_draft(g->paths[0], error);
}

static opaf_status create_stores(generation *g, opaf_error *error)
{
    opaf_status status = OPAF_OK;
    if (!store_exists(g->paths[0]) && !store_exists(g->paths[1])) {
        store_identity identity;
        status = draft_stores(g, &identity, error);
        secret_wipe(&identity, sizeof identity);
        for (size_t side = 0; !store_exists(g->paths[0]) && side < 2; side++) {
            store_remove_draft(g->paths[side]);
        }
    }
    for (size_t side = 0; status == OPAF_OK && side < 2; side++) {
        status = store_exists(g->paths[side]) ? OPAF_OK : store_finish_draft(g->paths[side], error);
        if (status == OPAF_ERROR_DATA) {
            return FAIL(error, status,
                        "%s is missing, and a refill needs both stores. Deal into a new directory, "
                        "and add that to each party's store with: opaf store import",
                        g->paths[side]);
        }
    }
    return status;
}

/* Waits for an import that is under way, unless the caller wants to stop. */
static opaf_status begin_admin(const generation *g, store *s, opaf_error *error)
{
    const generate_options *options = g->options;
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

static opaf_status open_stores(generation *g, opaf_error *error)
{
    for (size_t side = 0; side < 2; side++) {
        TRY(store_open(g->paths[side], &g->stores[side], error));
        const store_identity *identity = store_identify(g->stores[side]);
        if (memcmp(store_plan(g->stores[side])->digest, g->plan->digest, DIGEST_BYTES) != 0) {
            return FAIL(error, OPAF_ERROR_DATA,
                        "%s was dealt for a different plan. Deal this one into a new directory.",
                        g->paths[side]);
        }
        if (identity->party != side + 1) {
            return FAIL(error, OPAF_ERROR_DATA, "%s is a store of the other party", g->paths[side]);
        }
        if (memcmp(identity->deal, store_identify(g->stores[0])->deal, STORE_ID_BYTES) != 0) {
            return FAIL(error, OPAF_ERROR_DATA, "%s and %s come from different deals", g->paths[0],
                        g->paths[1]);
        }
    }
    for (; g->locked < 2; g->locked++) {
        TRY(begin_admin(g, g->stores[g->locked], error));
    }
    return OPAF_OK;
}

static opaf_status top_up(generation *g, opaf_error *error)
{
    store_alignment aligned;
    store_room rooms[2];
    uint64_t runs;
    TRY(admin_align(g->stores, &aligned, error));
    for (size_t side = 0; side < 2; side++) {
        TRY(admin_room(g->stores[side], &rooms[side], error));
    }
    TRY(size_batch(g, aligned.common_runs, rooms, &runs, error));
    if (runs > STORE_MAX_RUNS - aligned.next_run) {
        return FAIL(error, OPAF_ERROR_LIMIT, "this deal has no run numbers left. Start a new one.");
    }
    generate_result *result = &g->result;
    if (runs > 0) {
        TRY(fill_stores(g->stores, aligned.next_run, runs, g->options, &result->runs_added, error));
    }
    result->end = result->runs_added < runs ? GENERATE_STOPPED : result->end;
    result->runs_left = aligned.common_runs + result->runs_added;
    for (size_t side = 0; side < 2; side++) {
        result->bytes[side] = result->runs_added * run_bytes(g, side);
    }
    return OPAF_OK;
}

static opaf_status generate(generation *g, const char *out, opaf_error *error)
{
    TRY(directory_open(&g->out, out, error));
    if (flock(g->out.fd, LOCK_EX | LOCK_NB) != 0) {
        return errno == EWOULDBLOCK
                   ? FAIL(error, OPAF_ERROR_IO, "another dealer is already filling %s", out)
                   : FAIL_ERRNO(error, "cannot lock %s", out);
    }
    TRY(path_join(g->paths[0], out, "/party1", error));
    TRY(path_join(g->paths[1], out, "/party2", error));
    TRY(create_stores(g, error));
    TRY(open_stores(g, error));
    return top_up(g, error);
}

opaf_status generate_stores(const plan *p, const char *out, const generate_options *options,
                            generate_result *result, opaf_error *error)
{
    double start = clock_seconds();
    bool is_new = mkdir(out, 0700) == 0;
    if (!is_new && errno != EEXIST) {
        return FAIL_ERRNO(error, "cannot create %s", out);
    }
    generation g = {.plan = p, .options = options};
    opaf_status status = generate(&g, out, error);
    if (status == OPAF_OK && is_new) {
        status = directory_sync_parent(out, error);
    }
    for (size_t side = 0; side < 2; side++) {
        if (side < g.locked) {
            admin_end(g.stores[side]);
        }
        store_close(g.stores[side]);
    }
    if (status != OPAF_OK && is_new) {
        (void)rmdir(out); /* Stores stay, since they can be resumed. */
    }
    directory_close(&g.out);
    g.result.seconds = clock_seconds() - start;
    if (status == OPAF_OK && result) {
        *result = g.result;
    }
    return status;
}
