/* The half of a reload that reads stores. */
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "online/program/roster.h"
#include "store/disk.h"

#define PEER_NAME_SUFFIX ".peer-name"

void store_list_free(store_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        free(list->items[i].path);
    }
    secret_free(list->items, list->capacity * sizeof *list->items);
    *list = (store_list){0};
}

static STATUS append(store_list *list, const listed_store *s, const char *path, opaf_error *error)
{
    if (list->count == list->capacity) {
        listed_store *items = calloc(2 * list->capacity + 1, sizeof *items);
        if (!items) {
            return FAIL_MEMORY(error);
        }
        for (size_t i = 0; i < list->count; i++) {
            items[i] = list->items[i];
        }
        secret_free(list->items, list->capacity * sizeof *items);
        *list = (store_list){items, list->count, 2 * list->capacity + 1};
    }
    listed_store *added = &list->items[list->count];
    *added = *s;
    added->deal = NULL;
    added->path = strdup(path);
    list->count += added->path != NULL;
    return added->path ? OPAF_OK : FAIL_MEMORY(error);
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(((const listed_store *)a)->path, ((const listed_store *)b)->path);
}

static int compare_to_path(const void *path, const void *s)
{
    return strcmp(path, ((const listed_store *)s)->path);
}

static listed_store *find_served(const roster *r, const char *path)
{
    const store_list *all = &r->stores;
    return all->count ? bsearch(path, all->items, all->count, sizeof *all->items, compare_to_path)
                      : NULL;
}

static opaf_status parse_peer_name(const void *bytes, size_t size, void *out, opaf_error *error)
{
    const char *text = bytes;
    while (size > 0 && isspace((unsigned char)text[size - 1])) {
        size--;
    }
    if (size == 0 || memchr(text, '\0', size) || memchr(text, '\n', size)) {
        return FAIL(error, OPAF_ERROR_DATA, "it must hold one DNS name");
    }
    memcpy(out, text, size);
    return OPAF_OK;
}

static STATUS read_store(const roster *r, const char *path, listed_store *s, opaf_error *error)
{
    char tie[PATH_MAX];
    TRY(store_peek(path, r->timeout, &s->outline, error));
    TRY(path_join(tie, path, PEER_NAME_SUFFIX, error));
    if (faccessat(AT_FDCWD, tie, F_OK, AT_SYMLINK_NOFOLLOW) != 0 && errno == ENOENT) {
        return OPAF_OK;
    }
    return file_load(tie, sizeof s->peer_name - 1, parse_peer_name, s->peer_name, error);
}

/* A store that cannot be read now is kept, unless its ledger is gone or is another file. */
static STATUS list_store(roster *r, store_list *list, const char *path, bool is_named,
                         opaf_error *error)
{
    listed_store s = {.is_named = is_named};
    opaf_error fault;
    opaf_status status = read_store(r, path, &s, &fault);
    const listed_store *old = status == OPAF_OK ? NULL : find_served(r, path);
    if (status == OPAF_OK) {
        status = append(list, &s, path, error);
    } else if (old && places_are_equal(store_place(path), old->outline.ledger) &&
               (s.outline.ledger.inode == 0 || outlines_match(&s.outline, &old->outline))) {
        status = roster_note_fault(r, is_named, "kept as it was", &fault, error);
        status = status == OPAF_OK ? append(list, old, path, error) : status;
    } else {
        status = roster_note_fault(r, is_named, "left out", &fault, error);
    }
    secret_wipe(&s, sizeof s);
    return status;
}

static opaf_status list_found(roster *r, void *list, const char *path, opaf_error *error)
{
    for (size_t i = 0; i < option_count(r->args, "store"); i++) {
        if (strcmp(option_text(r->args, "store", i), path) == 0) {
            return OPAF_OK;
        }
    }
    struct stat about;
    bool is_folder = stat(path, &about) == 0 && S_ISDIR(about.st_mode);
    return is_folder ? list_store(r, list, path, false, error) : OPAF_OK;
}

opaf_status roster_list_stores(roster *r, store_list *out, opaf_error *error)
{
    for (size_t i = 0, count = option_count(r->args, "store"); i < count; i++) {
        TRY(list_store(r, out, option_text(r->args, "store", i), true, error));
    }
    opaf_error fault;
    opaf_status status =
        roster_visit(r, option_text(r->args, "stores", 0), list_found, out, &fault);
    if (status != OPAF_ERROR_IO) {
        return status == OPAF_OK ? OPAF_OK : FAIL(error, status, "%s", fault.message);
    }
    /* A folder that cannot be listed brings no new store, but those that are gone must go. */
    TRY(roster_note_fault(r, true, "no new stores", &fault, error));
    for (const listed_store *s = r->stores.items; s < store_list_end(&r->stores); s++) {
        TRY(s->is_named ? OPAF_OK : list_store(r, out, s->path, false, error));
    }
    return OPAF_OK;
}

/* Hands each unchanged store's deal over to `wanted`, and removes the others. */
static void remove_changed(roster *r, const store_list *wanted)
{
    for (listed_store *s = wanted->items; s < store_list_end(wanted); s++) {
        listed_store *old = find_served(r, s->path);
        if (old && outlines_match(&old->outline, &s->outline) &&
            strcmp(old->peer_name, s->peer_name) == 0 &&
            models_choose(r->models.items, r->models.count, s->path, &s->outline, &(size_t){0},
                          NULL) == OPAF_OK) {
            s->deal = old->deal;
            old->deal = NULL;
        }
    }
    for (size_t i = 0; i < r->stores.count; i++) {
        if (r->stores.items[i].deal) {
            server_remove_deal(r->server, r->stores.items[i].deal);
        }
    }
    store_list_free(&r->stores);
}

static STATUS add(roster *r, listed_store *s, opaf_error *error)
{
    opaf_error fault;
    deal_terms terms = {s->path, &s->outline, *s->peer_name ? s->peer_name : NULL,
                        .stays_open = s->is_named};
    if (server_add_deal(r->server, &terms, &s->deal, &fault) != OPAF_OK) {
        return roster_note_fault(r, s->is_named, "left out", &fault, error);
    }
    if (s->is_named && server_try_deal(r->server, s->deal, &fault) != OPAF_OK) {
        return roster_note_fault(r, true, "not open", &fault, error);
    }
    return OPAF_OK;
}

static void mark_folder(roster *r)
{
    const char *path = option_text(r->args, "stores", 0);
    int old = r->folder;
    r->folder = path ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    for (size_t i = 0; r->folder >= 0 && i < r->stores.count; i++) {
        store_mark_served(r->folder, r->stores.items[i].outline.ledger);
    }
    if (old >= 0) {
        (void)close(old);
    }
}

opaf_status roster_apply_stores(roster *r, store_list *wanted, opaf_error *error)
{
    remove_changed(r, wanted);
    opaf_status status = OPAF_OK;
    size_t kept = 0;
    for (listed_store *s = wanted->items; s < store_list_end(wanted); s++) {
        if (status == OPAF_OK && !s->deal) {
            status = add(r, s, error);
        }
        if (s->deal) {
            wanted->items[kept++] = *s;
        } else {
            free(s->path);
        }
    }
    r->stores = (store_list){wanted->items, kept, wanted->capacity};
    *wanted = (store_list){0};
    if (kept > 0) {
        qsort(r->stores.items, kept, sizeof *r->stores.items, compare_paths);
    }
    mark_folder(r);
    return status;
}
