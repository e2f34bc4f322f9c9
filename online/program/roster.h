/* What a server serves, as its command line and its folders say, and the reload that keeps the two
 * alike. For one thread at a time. */
#ifndef OPAF_ONLINE_PROGRAM_ROSTER_H
#define OPAF_ONLINE_PROGRAM_ROSTER_H

#include <sys/stat.h>

#include "base/command/command.h"
#include "online/server/registry.h"

typedef struct {
    char *path;
    store_outline outline;
    char peer_name[256]; /* Or empty. */
    bool is_named;       /* By --store, and not found in the folder. */
    served_deal *deal;   /* Once the server has it. */
    deal_runs runs;      /* At the last count. */
} listed_store;

typedef struct {
    listed_store *items;
    size_t count, capacity;
} store_list;

/* An empty list may have no memory. */
static inline const listed_store *store_list_end(const store_list *list)
{
    return list->count > 0 ? list->items + list->count : list->items;
}

typedef struct {
    char *path;
    struct stat file; /* When it was read. */
} model_source;

/* Those that the files no longer hold come first. */
typedef struct {
    shared_model **items;
    model_source *sources;
    size_t count;
} model_list;

/* Starts with `args`, `server`, `timeout` and `folder`. */
typedef struct {
    const arguments *args;
    opaf_server *server;
    double timeout;
    bool has_started;
    model_list models;
    store_list stores; /* In the order of their paths. */
    int folder;        /* Open for store_mark_served, or -1. */
    size_t faults;     /* Of the last load. */
} roster;

/* The first time, a bad file that the command line names is a failure. Any other is logged, and
 * leaves what it was meant to replace. */
STATUS roster_load(roster *r, opaf_error *error);
/* Why no query could be answered now, or NULL. */
const char *roster_find_trouble(const roster *r);
/* Free the server first. */
void roster_free(roster *r);

/* What the two halves share. */

/* Passes the failure on if `is_named` and the server has not started. Otherwise logs it. */
STATUS roster_note_fault(roster *r, bool is_named, const char *outcome, const opaf_error *fault,
                         opaf_error *error);
typedef opaf_status path_visitor(roster *r, void *list, const char *path, opaf_error *error);
/* Visits what a folder holds in alphabetical order, but for hidden names. */
STATUS roster_visit(roster *r, const char *folder, path_visitor *visit, void *list,
                    opaf_error *error);

/* Reads the models that have changed, and gives the server all that `stores` need. */
STATUS roster_load_models(roster *r, const store_list *stores, opaf_error *error);
void model_list_free(model_list *list);
/* Reads the stores' ledgers. */
STATUS roster_list_stores(roster *r, store_list *out, opaf_error *error);
/* Makes the server's deals those of `wanted`, which it takes over. */
STATUS roster_apply_stores(roster *r, store_list *wanted, opaf_error *error);
void store_list_free(store_list *list);

#endif
