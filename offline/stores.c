/* The library's calls that look after stores. */
#include "offline/settings.h"
#include "offline/summary.h"
#include "store/admin/admin.h"
#include "store/admin/move.h"
#include "store/admin/relocate.h"

opaf_status opaf_store_status(const char *path, char **summary, opaf_error *error)
{
    store *s = NULL;
    json_t *description = NULL;
    summary_clear(summary);
    TRY(store_open(path, &s, error));
    opaf_status status = store_summary_json(s, &description, error);
    store_close(s);
    return status == OPAF_OK ? summary_give(description, summary, error) : status;
}

opaf_status opaf_store_verify(const char *path, opaf_error *error)
{
    store *s = NULL;
    store_verdict verdict;
    opaf_error failure;
    TRY(store_open(path, &s, error));
    const opaf_error *fault =
        store_verify(s, &verdict, &failure) == OPAF_OK ? &verdict.fault : &failure;
    store_close(s);
    return fault->status == OPAF_OK ? OPAF_OK : FAIL(error, fault->status, "%s", fault->message);
}

static STATUS import(store *target, const char *batch, uint64_t *added, opaf_error *error)
{
    move_request request = {.targets = &target, .target_count = 1, .timeout = STORE_USUAL_TIMEOUT};
    move_outcome outcome;
    TRY(store_open(batch, &request.source, error));
    opaf_status status = store_move_runs(&request, added, &outcome, error);
    if (status == OPAF_OK) {
        status = credentials_move(request.source, target, &(size_t){0}, error);
    }
    store_close(request.source);
    return status;
}

opaf_status opaf_store_import(const char *path, const char *batch, uint64_t *runs_added,
                              opaf_error *error)
{
    store *target = NULL;
    *runs_added = 0;
    TRY(store_open(path, &target, error));
    opaf_status status = admin_begin(target, STORE_USUAL_TIMEOUT, error);
    if (status == OPAF_OK) {
        status = import(target, batch, runs_added, error);
        admin_end(target);
    }
    store_close(target);
    return status;
}

opaf_status opaf_store_move(const char *from, const char *to, opaf_error *error)
{
    return store_relocate(from, to, error);
}

opaf_status opaf_store_discard(const char *path, uint64_t *runs, opaf_error *error)
{
    return store_discard(path, NULL, STORE_USUAL_TIMEOUT, runs, error);
}
