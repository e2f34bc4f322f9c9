#include "store/outline.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <openssl/crypto.h>

#include "store/internal.h"

enum {
    MARKS = 4096 /* Stores share them, since the system keeps a file's locks in a list. */
};

static file_place place_of(const struct stat *about)
{
    return (file_place){about->st_dev, about->st_ino};
}

opaf_status store_get_outline(store *s, double timeout, store_outline *out, opaf_error *error)
{
    struct stat about = {0};
    TRY(store_lock_ledger(s, timeout, error));
    const store_header *header = ledger_header(&s->ledger);
    (void)fstat(s->ledger.fd, &about);
    *out = (store_outline){header->identity, .ledger = place_of(&about),
                           .is_moving = digest_is_set(header->destination)};
    memcpy(out->id, header->id, STORE_ID_BYTES);
    memcpy(out->plan, header->plan, DIGEST_BYTES);
    memcpy(out->weights, header->weights, DIGEST_BYTES);
    for (size_t i = 1; i < s->ledger.count; i++) {
        const segment *held = ledger_segment(&s->ledger, i);
        out->runs_left += held->end - held->next;
    }
    store_unlock_ledger(s);
    return OPAF_OK;
}

opaf_status store_peek(const char *path, double timeout, store_outline *out, opaf_error *error)
{
    store *s = NULL;
    opaf_status status = store_attach_ledger(path, STORE_VISITED, timeout, &s, error);
    if (status == OPAF_OK) {
        status = store_get_outline(s, timeout, out, error);
    }
    store_close(s);
    return status;
}

file_place store_place(const char *path)
{
    char name[PATH_MAX];
    struct stat about;
    bool is_there =
        path_join(name, path, "/" FILE_LEDGER, NULL) == OPAF_OK && stat(name, &about) == 0;
    return is_there ? place_of(&about) : (file_place){0};
}

bool outlines_match(const store_outline *a, const store_outline *b)
{
    return places_are_equal(a->ledger, b->ledger) && memcmp(a->id, b->id, STORE_ID_BYTES) == 0 &&
           CRYPTO_memcmp(a->identity.key, b->identity.key, STORE_KEY_BYTES) == 0;
}

opaf_status outline_check_weights(const store_outline *o, const char *path,
                                  const uint8_t *weights_digest, opaf_error *error)
{
    return binding_require(path, o->weights, weights_digest, error);
}

static struct flock mark_of(uint64_t inode, short type)
{
    return (struct flock){.l_type = type, .l_start = (off_t)(inode % MARKS), .l_len = 1};
}

void store_mark_served(int folder, file_place place)
{
    struct flock mark = mark_of(place.inode, F_RDLCK);
    (void)fcntl(folder, F_OFD_SETLK, &mark);
}

opaf_status store_require_unmarked(const store *s, opaf_error *error)
{
    struct stat about = {0};
    (void)fstat(s->ledger.fd, &about);
    struct flock mark = mark_of(about.st_ino, F_WRLCK);
    int folder = openat(s->home.fd, "..", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool is_marked =
        folder >= 0 && fcntl(folder, F_OFD_GETLK, &mark) == 0 && mark.l_type != F_UNLCK;
    if (folder >= 0) {
        (void)close(folder);
    }
    if (is_marked) {
        return FAIL(error, OPAF_ERROR_IO,
                    "%s is being served from its folder, and this would empty it. Nothing was "
                    "moved.\nCheck the order of the arguments, or move it out of that folder.",
                    s->home.path);
    }
    return OPAF_OK;
}
