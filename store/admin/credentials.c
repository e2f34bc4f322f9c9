#include "store/admin/credentials.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/digest.h"
#include "formats/msgpack/pack.h"
#include "store/internal.h"

#define CREDENTIALS_FORMAT "opaf-credentials"

enum {
    CREDENTIALS_VERSION = 1,
    CREDENTIALS_MAX_BYTES = 2 * sizeof(credentials)
};

static STATUS decode(const buffer *file, credentials *out, opaf_error *error)
{
    document d;
    TRY(unpack_document(&d, file->data, file->size, CREDENTIALS_FORMAT, CREDENTIALS_VERSION,
                        error));
    out->count = unpack_uint(&d, d.root, "count", MAX_CREDENTIALS);
    unpack_fixed(&d, d.root, "items", out->items, out->count * sizeof *out->items);
    return unpack_finish(&d, error);
}

static bool is_absent(const directory *home)
{
    return faccessat(home->fd, FILE_CREDENTIALS, F_OK, 0) != 0 && errno == ENOENT;
}

static STATUS load(const directory *home, credentials *out, opaf_error *error)
{
    out->count = 0;
    if (is_absent(home)) {
        return OPAF_OK;
    }
    buffer file = {0};
    opaf_status status = disk_load(home, FILE_CREDENTIALS, CREDENTIALS_MAX_BYTES, &file, error);
    /* An erasure that was cut short leaves zeros. */
    if (status == OPAF_OK && file.data[0] != 0) {
        status = decode(&file, out, error);
    }
    buffer_free(&file);
    if (status == OPAF_ERROR_DATA) {
        error_prefix(error,
                     "%s/" FILE_CREDENTIALS " is unusable. Delete it, enrol a new pair and "
                     "import that",
                     home->path);
    }
    return status;
}

opaf_status credentials_load(const store *s, credentials *out, opaf_error *error)
{
    return load(&s->home, out, error);
}

static STATUS append(const directory *home, credentials *all, const credential *c,
                     opaf_error *error)
{
    for (size_t i = 0; i < all->count; i++) {
        if (memcmp(all->items[i].deal, c->deal, STORE_ID_BYTES) == 0) {
            return OPAF_OK;
        }
    }
    if (all->count == MAX_CREDENTIALS) {
        return FAIL(error, OPAF_ERROR_LIMIT, "%s has %d dealers, which is the limit", home->path,
                    MAX_CREDENTIALS);
    }
    all->items[all->count++] = *c;
    buffer file = {0};
    pack_document(&file, CREDENTIALS_FORMAT, CREDENTIALS_VERSION, 2);
    pack_uint_field(&file, "count", all->count);
    pack_bytes_field(&file, "items", all->items, all->count * sizeof *all->items);
    opaf_status status = disk_replace(home, FILE_CREDENTIALS, &file, error);
    buffer_free(&file);
    return status;
}

opaf_status credentials_add(const directory *home, const credential *c, opaf_error *error)
{
    credentials all;
    opaf_status status = load(home, &all, error);
    if (status == OPAF_OK) {
        status = append(home, &all, c, error);
    }
    secret_wipe(&all, sizeof all);
    return status;
}

opaf_status credentials_move(const store *source, const store *target, size_t *moved,
                             opaf_error *error)
{
    credentials all;
    opaf_status status = load(&source->home, &all, error);
    for (*moved = 0; status == OPAF_OK && *moved < all.count; ++*moved) {
        status = credentials_add(&target->home, &all.items[*moved], error);
    }
    secret_wipe(&all, sizeof all);
    return status == OPAF_OK ? credentials_erase(&source->home, error) : status;
}

opaf_status credentials_erase(const directory *home, opaf_error *error)
{
    static const uint8_t zeros[CREDENTIALS_MAX_BYTES];
    if (is_absent(home)) {
        return OPAF_OK;
    }
    int fd;
    TRY(disk_open(home, FILE_CREDENTIALS, &fd, error));
    bool is_done = disk_write(fd, zeros, sizeof zeros, 0) && fdatasync(fd) == 0 &&
                   unlinkat(home->fd, FILE_CREDENTIALS, 0) == 0;
    opaf_status status = is_done
                             ? directory_sync(home, error)
                             : FAIL_ERRNO(error, "cannot erase %s/" FILE_CREDENTIALS, home->path);
    (void)close(fd);
    return status;
}

/* The device's number is left out, since a restart may change it. */
opaf_status store_claim(const store *s, uint8_t out[DIGEST_BYTES], opaf_error *error)
{
    struct statx about = {0};
    if (statx(s->ledger.fd, "", AT_EMPTY_PATH, STATX_INO | STATX_BTIME, &about) != 0) {
        return FAIL_ERRNO(error, "cannot read %s/" FILE_LEDGER, s->home.path);
    }
    bool has_birth = about.stx_mask & STATX_BTIME;
    const uint64_t facts[] = {about.stx_ino, has_birth ? (uint64_t)about.stx_btime.tv_sec : 0,
                              has_birth ? about.stx_btime.tv_nsec : 0};
    return digest_keyed(s->id, STORE_ID_BYTES, facts, sizeof facts, out, error);
}
