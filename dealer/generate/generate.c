#include "dealer/generate/generate.h"

#include <errno.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "dealer/generate/fill.h"
#include "dealer/generate/top_up.h"
#include "store/disk.h"

typedef struct {
    top_up top_up;
    directory out;
    char paths[2][PATH_MAX];
    store *stores[2];
    size_t locked; /* How many of the stores are under the admin lock. */
    generate_result result;
} generation;

/* Both drafts come first. Then a crash between the two renames can be finished. */
static opaf_status draft_stores(generation *g, opaf_error *error)
{
    store_room rooms[2];
    uint64_t runs;
    TRY(store_room_in(g->out.path, &rooms[0], error));
    rooms[1] = rooms[0];
    TRY(top_up_size(&g->top_up, 0, rooms, &runs, error));
    uint8_t deal[STORE_ID_BYTES];
    TRY(top_up_draft_stores(g->top_up.plan, g->paths, deal, error));
    return store_finish_draft(g->paths[0], error);
}

static opaf_status create_stores(generation *g, opaf_error *error)
{
    opaf_status status = OPAF_OK;
    if (!store_exists(g->paths[0]) && !store_exists(g->paths[1])) {
        status = draft_stores(g, error);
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

static opaf_status open_stores(generation *g, opaf_error *error)
{
    for (size_t side = 0; side < 2; side++) {
        TRY(top_up_open(&g->top_up, g->paths[side], (role)(side + 1), &g->stores[side], error));
        const store_identity *identity = store_identify(g->stores[side]);
        if (memcmp(identity->deal, store_identify(g->stores[0])->deal, STORE_ID_BYTES) != 0) {
            return FAIL(error, OPAF_ERROR_DATA, "%s and %s come from different deals", g->paths[0],
                        g->paths[1]);
        }
    }
    for (; g->locked < 2; g->locked++) {
        TRY(top_up_begin(&g->top_up, g->stores[g->locked], error));
    }
    return OPAF_OK;
}

static opaf_status add_batch(generation *g, opaf_error *error)
{
    store_alignment aligned;
    store_room rooms[2];
    uint64_t runs;
    TRY(admin_align(g->stores, &aligned, error));
    for (size_t side = 0; side < 2; side++) {
        TRY(admin_room(g->stores[side], &rooms[side], error));
    }
    TRY(top_up_size(&g->top_up, aligned.common_runs, rooms, &runs, error));
    TRY(top_up_check_numbers(aligned.next_run, runs, error));
    generate_result *result = &g->result;
    if (runs > 0) {
        TRY(fill_stores(g->stores, aligned.next_run, runs, g->top_up.options, &result->runs_added,
                        error));
    }
    result->end = result->runs_added < runs ? GENERATE_STOPPED : g->top_up.end;
    result->runs_left = aligned.common_runs + result->runs_added;
    for (size_t side = 0; side < 2; side++) {
        result->bytes[side] =
            result->runs_added * store_run_bytes(g->top_up.plan, (role)(side + 1));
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
    return add_batch(g, error);
}

opaf_status generate_stores(const plan *p, const char *out, const generate_options *options,
                            generate_result *result, opaf_error *error)
{
    double start = clock_seconds();
    bool is_new = mkdir(out, 0700) == 0;
    if (!is_new && errno != EEXIST) {
        return FAIL_ERRNO(error, "cannot create %s", out);
    }
    generation g = {.top_up = {p, options, PARTIES, out, GENERATE_COMPLETE}};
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
