#include "dealer/delivery/pair.h"

#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/digest.h"
#include "base/hex.h"
#include "formats/msgpack/pack.h"
#include "store/ledger/entry.h"

#define HEADER_FORMAT "opaf-pair"
#define BATCH_FORMAT "opaf-pending"

enum {
    PAIR_VERSION = 1,
    SECTOR_BYTES = 512,
    SIZE_BYTES = 2,
    SUMMED_BYTES = SECTOR_BYTES - DIGEST_BYTES
};

static const uint64_t DAY = UINT64_C(86400000000);

static void pack_header(const pair_header *h, buffer *out)
{
    pack_document(out, HEADER_FORMAT, PAIR_VERSION, 9);
    pack_bytes_field(out, "deal", h->deal, sizeof h->deal);
    pack_bytes_field(out, "plan", h->plan, sizeof h->plan);
    pack_text_field(out, "name", h->name);
    pack_bytes_field(out, "keys", h->keys, sizeof h->keys);
    pack_uint_field(out, "revoked", h->is_revoked);
    pack_uint_field(out, "quota", h->quota);
    pack_uint_field(out, "runs_today", h->runs_today);
    pack_uint_field(out, "dealt_at", h->dealt_at);
    pack_uint_field(out, "next_run", h->next_run);
}

static STATUS unpack_header(cursor bytes, pair_header *h, opaf_error *error)
{
    document d;
    TRY(unpack_document(&d, bytes.next, bytes.left, HEADER_FORMAT, PAIR_VERSION, error));
    unpack_fixed(&d, d.root, "deal", h->deal, sizeof h->deal);
    unpack_fixed(&d, d.root, "plan", h->plan, sizeof h->plan);
    unpack_text(&d, d.root, "name", h->name, sizeof h->name);
    unpack_fixed(&d, d.root, "keys", h->keys, sizeof h->keys);
    h->is_revoked = unpack_uint(&d, d.root, "revoked", 1);
    h->quota = unpack_uint(&d, d.root, "quota", NO_QUOTA);
    h->runs_today = unpack_uint(&d, d.root, "runs_today", STORE_MAX_RUNS);
    h->dealt_at = unpack_uint(&d, d.root, "dealt_at", INT64_MAX);
    h->next_run = unpack_uint(&d, d.root, "next_run", STORE_MAX_RUNS);
    return unpack_finish(&d, error);
}

static void pack_batch(const pending_batch *b, buffer *out)
{
    pack_document(out, BATCH_FORMAT, PAIR_VERSION, 8);
    pack_uint_field(out, "runs", b->runs);
    pack_uint_field(out, "first", b->first);
    pack_uint_field(out, "dealt_at", b->dealt_at);
    pack_bytes_field(out, "batch", b->id, sizeof b->id);
    pack_bytes_field(out, "seed", b->seed, sizeof b->seed);
    pack_uint_field(out, "half1", b->halves[0]);
    pack_uint_field(out, "half2", b->halves[1]);
    pack_bytes_field(out, "claims", b->claims, sizeof b->claims);
}

static STATUS unpack_batch(cursor bytes, pending_batch *b, opaf_error *error)
{
    document d;
    TRY(unpack_document(&d, bytes.next, bytes.left, BATCH_FORMAT, PAIR_VERSION, error));
    b->runs = unpack_uint(&d, d.root, "runs", STORE_MAX_RUNS);
    b->first = unpack_uint(&d, d.root, "first", STORE_MAX_RUNS - b->runs);
    b->dealt_at = unpack_uint(&d, d.root, "dealt_at", INT64_MAX);
    unpack_fixed(&d, d.root, "batch", b->id, sizeof b->id);
    unpack_fixed(&d, d.root, "seed", b->seed, sizeof b->seed);
    b->halves[0] = (half_state)unpack_uint(&d, d.root, "half1", HALF_DONE);
    b->halves[1] = (half_state)unpack_uint(&d, d.root, "half2", HALF_DONE);
    unpack_fixed(&d, d.root, "claims", b->claims, sizeof b->claims);
    return unpack_finish(&d, error);
}

/* The document's size, the document, zeros and a checksum. It frees the document. */
static STATUS seal(buffer *contents, buffer *out, opaf_error *error)
{
    static const uint8_t zeros[SECTOR_BYTES];
    buffer_append_uint(out, contents->size, SIZE_BYTES);
    buffer_append(out, contents->data, contents->size);
    buffer_append(out, zeros, SECTOR_BYTES - out->size);
    bool has_failed = contents->failed || out->failed;
    buffer_free(contents);
    return has_failed ? FAIL_MEMORY(error)
                      : digest_compute(out->data, SUMMED_BYTES, out->data + SUMMED_BYTES, error);
}

/* Gives no bytes for a sector that is vacant or damaged. */
static STATUS unseal(const uint8_t sector[SECTOR_BYTES], cursor *out, opaf_error *error)
{
    uint8_t sum[DIGEST_BYTES];
    TRY(digest_compute(sector, SUMMED_BYTES, sum, error));
    *out = (cursor){sector, SUMMED_BYTES, false};
    size_t size = cursor_uint(out, SIZE_BYTES);
    bool is_sound = memcmp(sum, sector + SUMMED_BYTES, sizeof sum) == 0 && size <= out->left;
    out->left = is_sound ? size : 0;
    return OPAF_OK;
}

static STATUS write_sector(const pair *p, size_t index, const uint8_t *bytes, opaf_error *error)
{
    if (!disk_write(p->fd, bytes, SECTOR_BYTES, index * SECTOR_BYTES) || fdatasync(p->fd) != 0) {
        return FAIL_ERRNO(error, "cannot write to %s", p->folder->path);
    }
    return OPAF_OK;
}

static STATUS save(const pair *p, size_t index, buffer *contents, opaf_error *error)
{
    buffer sector = {0};
    opaf_status status = seal(contents, &sector, error);
    if (status == OPAF_OK) {
        status = write_sector(p, index, sector.data, error);
    }
    buffer_free(&sector);
    return status;
}

opaf_status pair_create_file(const directory *folder, const pair_header *header, opaf_error *error)
{
    buffer contents = {0}, sector = {0};
    pack_header(header, &contents);
    opaf_status status = seal(&contents, &sector, error);
    if (status == OPAF_OK) {
        status = disk_replace(folder, hex_of(header->deal, STORE_ID_BYTES).text, &sector, error);
    }
    buffer_free(&sector);
    return status;
}

opaf_status pair_save_header(pair *p, opaf_error *error)
{
    buffer contents = {0};
    pack_header(&p->header, &contents);
    return save(p, 0, &contents, error);
}

opaf_status pair_save_batch(pair *p, const pending_batch *batch, opaf_error *error)
{
    buffer contents = {0};
    pack_batch(batch, &contents);
    return save(p, 1 + (size_t)(batch - p->batches), &contents, error);
}

opaf_status pair_erase_batch(pair *p, pending_batch *batch, opaf_error *error)
{
    static const uint8_t zeros[SECTOR_BYTES];
    secret_wipe(batch, sizeof *batch);
    return write_sector(p, 1 + (size_t)(batch - p->batches), zeros, error);
}

/* A damaged batch counts as erased, which gives nothing twice. */
static STATUS read_sectors(pair *p, uint8_t sector[SECTOR_BYTES], opaf_error *error)
{
    off_t size = lseek(p->fd, 0, SEEK_END);
    size_t sectors = size > 0 ? divide_up((size_t)size, SECTOR_BYTES) : 1;
    p->count = smaller(sectors - 1, MAX_PENDING_BATCHES);
    for (size_t i = 0; i <= p->count; i++) {
        cursor bytes;
        if (!disk_read(p->fd, sector, SECTOR_BYTES, i * SECTOR_BYTES)) {
            return FAIL_ERRNO(error, "cannot read it");
        }
        TRY(unseal(sector, &bytes, error));
        if (i == 0 && bytes.left == 0) {
            return FAIL(
                error, OPAF_ERROR_DATA,
                "it is damaged. Delete it, enrol a new pair, and import that at each party");
        }
        TRY(i == 0           ? unpack_header(bytes, &p->header, error)
            : bytes.left > 0 ? unpack_batch(bytes, &p->batches[i - 1], error)
                             : OPAF_OK);
    }
    return OPAF_OK;
}

static STATUS load(const directory *folder, const char *name, bool locks, pair *out,
                   opaf_error *error)
{
    *out = (pair){folder, .fd = openat(folder->fd, name, O_RDWR | O_CLOEXEC)};
    if (out->fd < 0 || (locks && flock(out->fd, LOCK_EX) != 0)) {
        return FAIL_ERRNO(error, "cannot open %s/%s", folder->path, name);
    }
    uint8_t sector[SECTOR_BYTES];
    opaf_status status = read_sectors(out, sector, error);
    secret_wipe(sector, sizeof sector);
    if (status != OPAF_OK) {
        error_prefix(error, "%s/%s", folder->path, name);
    }
    return status;
}

opaf_status pair_open(const directory *folder, const char *name, pair *out, opaf_error *error)
{
    return load(folder, name, true, out, error);
}

/* What looks like damage may be a write under way. */
opaf_status pair_peek(const directory *folder, const char *name, pair *out, opaf_error *error)
{
    opaf_status status = load(folder, name, false, out, error);
    if (status == OPAF_ERROR_DATA) {
        pair_close(out);
        status = pair_open(folder, name, out, error);
    }
    if (out->fd >= 0) {
        (void)close(out->fd);
    }
    out->fd = -1;
    return status;
}

void pair_close(pair *p)
{
    if (p->fd >= 0) {
        (void)close(p->fd);
    }
    secret_wipe(p, sizeof *p);
    p->fd = -1;
}

uint64_t pair_runs_today(const pair_header *h, uint64_t now)
{
    return now / DAY > h->dealt_at / DAY ? 0 : h->runs_today;
}

uint64_t pair_runs_waiting(const pair *p, role party)
{
    uint64_t runs = 0;
    for (const pending_batch *b = p->batches; b < p->batches + p->count; b++) {
        runs += b->halves[party - 1] == HALF_DONE ? 0 : b->runs;
    }
    return runs;
}
