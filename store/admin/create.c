/* Making an empty store. It is written as a draft beside its path, and renamed once it is whole. */
#include "store/admin/admin.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#include "store/internal.h"
#include "store/keeper.h"

#define DRAFT_SUFFIX ".opaf-draft"

bool store_exists(const char *path)
{
    DIR *listing = opendir(path);
    if (!listing) {
        return errno != ENOENT;
    }
    size_t names = 0;
    for (const struct dirent *item; (item = readdir(listing));) {
        names += strcmp(item->d_name, ".") != 0 && strcmp(item->d_name, "..") != 0;
    }
    (void)closedir(listing);
    return names > 0;
}

static opaf_status create_files(const directory *home, const plan *p, store_header *header,
                                const keeper_address *keeper, opaf_error *error)
{
    if (keeper) {
        memcpy(header->keeper, keeper->id, STORE_ID_BYTES);
        TRY(keeper_save_path(home, keeper->path, error));
    }
    TRY(secret_random(header->id, STORE_ID_BYTES, error));
    memcpy(header->plan, p->digest, DIGEST_BYTES);
    TRY(disk_replace(home, FILE_PLAN, &p->encoded, error));
    TRY(history_save(home, &(history){0}, error));
    records r;
    opaf_status status = records_create(&r, home, error);
    records_close(&r);
    TRY(status);
    ledger l;
    status = ledger_create(&l, home, header, error);
    ledger_close(&l);
    return status == OPAF_OK ? directory_sync(home, error) : status;
}

static opaf_status create_draft(const char *path, const plan *p, const store_identity *identity,
                                const keeper_address *keeper, opaf_error *error)
{
    char draft[PATH_MAX];
    TRY(path_join(draft, path, DRAFT_SUFFIX, error));
    TRY(directory_remove(draft, error));
    if (mkdir(draft, 0700) != 0) {
        return FAIL_ERRNO(error, "cannot create %s", path);
    }
    directory home;
    store_header header = {.identity = *identity};
    opaf_status status = directory_open(&home, draft, error);
    if (status == OPAF_OK) {
        status = create_files(&home, p, &header, keeper, error);
    }
    directory_close(&home);
    secret_wipe(&header, sizeof header);
    if (status != OPAF_OK) {
        store_remove_draft(path);
    }
    return status;
}

opaf_status store_create_draft(const char *path, const plan *p, const store_identity *identity,
                               opaf_error *error)
{
    return create_draft(path, p, identity, NULL, error);
}

opaf_status store_enrol_draft(const char *path, const credential *c, opaf_error *error)
{
    char draft[PATH_MAX];
    directory home;
    TRY(path_join(draft, path, DRAFT_SUFFIX, error));
    TRY(directory_open(&home, draft, error));
    opaf_status status = credentials_add(&home, c, error);
    directory_close(&home);
    return status;
}

/* It follows the source from the start, so that a crash cannot leave it free to bind itself. */
opaf_status store_create_replica(const char *path, const store *source, opaf_error *error)
{
    keeper_address keeper = keeper_address_of(source);
    TRY(create_draft(path, &source->plan, &source->identity,
                     store_keeps_tag(source) ? &keeper : NULL, error));
    return store_finish_draft(path, error);
}

opaf_status store_finish_draft(const char *path, opaf_error *error)
{
    char draft[PATH_MAX];
    TRY(path_join(draft, path, DRAFT_SUFFIX, error));
    if (!store_exists(draft)) {
        return FAIL(error, OPAF_ERROR_DATA, "%s is missing", path);
    }
    /* Every draft made so far is then durable before any of them has its name. */
    TRY(directory_sync_parent(draft, error));
    if (rename(draft, path) != 0) {
        return FAIL_ERRNO(error, "cannot create %s", path);
    }
    return directory_sync_parent(path, error);
}

void store_remove_draft(const char *path)
{
    char draft[PATH_MAX];
    if (path_join(draft, path, DRAFT_SUFFIX, NULL) == OPAF_OK) {
        store_remove(draft);
    }
}

void store_remove(const char *path)
{
    opaf_status status = directory_remove(path, NULL);
    (void)status; /* What stays holds no runs, and the caller has a failure to report already. */
}

uint64_t store_now(void)
{
    struct timespec now;
    (void)clock_gettime(CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}
