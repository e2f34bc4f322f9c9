#include "online/program/roster.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

opaf_status roster_note_fault(roster *r, bool is_named, const char *outcome,
                              const opaf_error *fault, opaf_error *error)
{
    if (is_named && !r->has_started) {
        return FAIL(error, fault->status, "%s", fault->message);
    }
    r->faults++;
    command_note("%s: %s", outcome, fault->message);
    return OPAF_OK;
}

opaf_status roster_visit(roster *r, const char *folder, path_visitor *visit, void *list,
                         opaf_error *error)
{
    struct dirent **entries = NULL;
    int count = folder ? scandir(folder, &entries, NULL, alphasort) : 0;
    opaf_status status = count < 0 ? FAIL_ERRNO(error, "cannot list %s", folder) : OPAF_OK;
    for (int i = 0; i < count; i++) {
        char path[PATH_MAX];
        (void)snprintf(path, sizeof path, "%s/%s", folder, entries[i]->d_name);
        if (status == OPAF_OK && entries[i]->d_name[0] != '.') {
            status = visit(r, list, path, error);
        }
        free(entries[i]);
    }
    free(entries);
    return status;
}

/* The models come before the stores that need them, so no client meets a gap. */
opaf_status roster_load(roster *r, opaf_error *error)
{
    store_list wanted = {0};
    opaf_error fault;
    TRY(r->has_started ? OPAF_OK : roster_load_models(r, &wanted, error));
    opaf_status status = roster_list_stores(r, &wanted, error);
    if (status == OPAF_OK && r->has_started && roster_load_models(r, &wanted, &fault) != OPAF_OK) {
        status = roster_note_fault(r, false, "the models are kept as they were", &fault, error);
    }
    if (status == OPAF_OK) {
        status = roster_apply_stores(r, &wanted, error);
    }
    store_list_free(&wanted);
    r->has_started = true;
    return status;
}

const char *roster_find_trouble(const roster *r)
{
    if (server_is_stopping(r->server)) {
        return "the server is draining";
    }
    for (size_t i = 0; i < r->stores.count; i++) {
        if (server_count_runs(r->server, r->stores.items[i].deal).usable > 0) {
            return NULL;
        }
    }
    return r->stores.count > 0 ? "no store has a usable run" : "the server has no store";
}

void roster_free(roster *r)
{
    model_list_free(&r->models);
    store_list_free(&r->stores);
    if (r->folder >= 0) {
        (void)close(r->folder);
    }
}
