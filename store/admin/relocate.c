#include "store/admin/relocate.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/digest.h"
#include "store/admin/admin.h"
#include "store/admin/credentials.h"
#include "store/internal.h"

typedef struct {
    char from[PATH_MAX]; /* Absolute, like the next two. */
    char to[PATH_MAX];
    char draft_path[PATH_MAX];
    uint8_t mark[DIGEST_BYTES]; /* Names both paths, so that no other call finishes this move. */
    store *source;
    directory draft;
} relocation;

/* Resolves all but the last name, which need not exist, and puts that between the two texts. */
static opaf_status resolve(const char *path, const char *prefix, const char *suffix,
                           char out[PATH_MAX], opaf_error *error)
{
    char copies[2][PATH_MAX];
    char parent[PATH_MAX];
    TRY(path_join(copies[0], path, "", error));
    TRY(path_join(copies[1], path, "", error));
    const char *name = basename(copies[1]);
    if (!realpath(dirname(copies[0]), parent)) {
        return FAIL_ERRNO(error, "cannot find the directory that holds %s", path);
    }
    if (snprintf(out, PATH_MAX, "%s/%s%s%s", parent, prefix, name, suffix) >= PATH_MAX) {
        return FAIL(error, OPAF_ERROR_USAGE, "the path %.100s... is too long", path);
    }
    return OPAF_OK;
}

static opaf_status resolve_paths(relocation *r, const char *from, const char *to, opaf_error *error)
{
    char both[2][PATH_MAX] = {{0}};
    TRY(resolve(from, "", "", both[0], error));
    TRY(resolve(to, "", "", both[1], error));
    memcpy(r->from, both[0], PATH_MAX);
    memcpy(r->to, both[1], PATH_MAX);
    TRY(resolve(to, ".", ".opaf-moving", r->draft_path, error));
    struct stat about;
    if (lstat(r->from, &about) == 0 && S_ISLNK(about.st_mode)) {
        return FAIL(error, OPAF_ERROR_USAGE, "%s is a link. Name the store that it leads to.",
                    from);
    }
    TRY(digest_compute(both, sizeof both, r->mark, error));
    memcpy(r->mark, RELOCATION_PREFIX, sizeof RELOCATION_PREFIX - 1);
    return OPAF_OK;
}

/* Sets `*is_whole` to whether `path` has a ledger with a sound header. */
static opaf_status peek(const char *path, bool *is_whole, opaf_error *error)
{
    *is_whole = false;
    if (!store_exists(path)) {
        return OPAF_OK;
    }
    directory home;
    TRY(directory_open(&home, path, error));
    opaf_status status = ledger_is_present(&home, is_whole, error);
    directory_close(&home);
    return status;
}

static opaf_status destroy(const char *path, opaf_error *error)
{
    if (store_exists(path)) {
        directory home;
        TRY(directory_open(&home, path, error));
        opaf_status status = ledger_erase(&home, error);
        status = status == OPAF_OK ? credentials_erase(&home, error) : status;
        directory_close(&home);
        TRY(status);
    }
    store_remove(path);
    return OPAF_OK;
}

/* NULL takes the mark off. */
static opaf_status set_mark(store *s, const uint8_t *mark, opaf_error *error)
{
    static const uint8_t none[DIGEST_BYTES];
    TRY(store_lock_ledger(s, s->timeout, error));
    memcpy(ledger_edit_header(&s->ledger)->destination, mark ? mark : none, DIGEST_BYTES);
    return store_commit(s, OPAF_OK, error);
}

/* For a store that this process has to itself. */
static bool is_marked(const relocation *r, const store *s)
{
    return memcmp(ledger_header(&s->ledger)->destination, r->mark, DIGEST_BYTES) == 0;
}

/* The ledger is last, so a draft that has one has everything else. */
static opaf_status copy_files(const relocation *r, opaf_error *error)
{
    static const char *const names[] = {FILE_PLAN, FILE_HISTORY, FILE_KEEPER, FILE_CREDENTIALS,
                                        FILE_RECORDS};
    for (size_t i = 0; i < LENGTH(names); i++) {
        TRY(disk_copy(&r->source->home, &r->draft, names[i], error));
    }
    TRY(directory_sync_parent(r->draft_path, error));
    return disk_copy(&r->source->home, &r->draft, FILE_LEDGER, error);
}

static opaf_status begin_draft(relocation *r, opaf_error *error)
{
    struct stat owner;
    if (fstat(r->source->home.fd, &owner) != 0 ||
        (mkdir(r->draft_path, 0700) != 0 && errno != EEXIST)) {
        return FAIL_ERRNO(error, "cannot create %s", r->to);
    }
    TRY(directory_open(&r->draft, r->draft_path, error));
    if (flock(r->draft.fd, LOCK_EX | LOCK_NB) != 0) {
        return FAIL_ERRNO(error, "another store is moving to %s", r->to);
    }
    (void)!fchown(r->draft.fd, owner.st_uid, owner.st_gid); /* Only root may, and needs to. */
    return OPAF_OK;
}

/* A draft with a ledger may be all that is left of some other store. */
static opaf_status require_own_draft(const relocation *r, opaf_error *error)
{
    bool is_whole;
    TRY(peek(r->draft_path, &is_whole, error));
    if (is_whole && !is_marked(r, r->source)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s holds a store whose move to %s is unfinished. Nothing was moved.\nRun that "
                    "command again, with no other store in the place that it left.",
                    r->draft_path, r->to);
    }
    return OPAF_OK;
}

/* After a failure the store serves again where it is, once the draft is surely gone. */
static opaf_status copy_to_draft(relocation *r, opaf_error *error)
{
    TRY(begin_draft(r, error));
    TRY(require_own_draft(r, error));
    TRY(ledger_erase(&r->draft, error));
    opaf_status status = set_mark(r->source, r->mark, error);
    if (status == OPAF_OK) {
        status = copy_files(r, error);
    }
    if (status != OPAF_OK && destroy(r->draft_path, NULL) == OPAF_OK) {
        opaf_status unmarked = set_mark(r->source, NULL, NULL);
        (void)unmarked; /* If not, it says so to whoever uses it. */
    }
    return status;
}

static opaf_status take_name(const char *from, const char *to, opaf_error *error)
{
    if (rename(from, to) != 0) {
        return FAIL_ERRNO(error, "cannot move %s to %s", from, to);
    }
    return directory_sync_parent(to, error);
}

static opaf_status take_over(const relocation *r, store *draft, opaf_error *error)
{
    TRY(is_marked(r, draft) ? OPAF_OK : store_require_not_moving(draft, error));
    TRY(is_marked(r, draft) ? destroy(r->from, error) : OPAF_OK);
    TRY(set_mark(draft, NULL, error));
    return take_name(r->draft_path, r->to, error);
}

static opaf_status finish(const relocation *r, opaf_error *error)
{
    store *draft = NULL;
    opaf_status status = store_attach(r->draft_path, STORE_SOLE, 0, &draft, error);
    if (status == OPAF_OK) {
        status = take_over(r, draft, error);
    }
    store_close(draft);
    return status;
}

static opaf_status make_way(const relocation *r, opaf_error *error)
{
    if (rmdir(r->to) != 0 && errno != ENOENT) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s exists. Name a path that does not, or add the runs to a store with: opaf "
                    "store import",
                    r->to);
    }
    return OPAF_OK;
}

static opaf_status relocate(relocation *r, opaf_error *error)
{
    bool has_source;
    bool has_draft;
    TRY(peek(r->from, &has_source, error));
    TRY(peek(r->draft_path, &has_draft, error));
    if (has_draft && !has_source) {
        TRY(make_way(r, error));
        return finish(r, error);
    }
    TRY(store_attach(r->from, STORE_SOLE, 0, &r->source, error));
    TRY(make_way(r, error));
    if (!is_marked(r, r->source)) {
        TRY(store_require_not_moving(r->source, error));
        TRY(require_own_draft(r, error));
        if (rename(r->from, r->to) == 0) {
            return directory_sync_parent(r->to, error);
        }
        if (errno != EXDEV) {
            return FAIL_ERRNO(error, "cannot move %s to %s", r->from, r->to);
        }
    }
    TRY(copy_to_draft(r, error));
    return finish(r, error);
}

opaf_status store_relocate(const char *from, const char *to, opaf_error *error)
{
    relocation r = {.draft.fd = -1};
    TRY(resolve_paths(&r, from, to, error));
    opaf_status status = relocate(&r, error);
    directory_close(&r.draft);
    store_close(r.source);
    return status;
}
