#include "store/ledger/ledger.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/fork.h"

/* A block is a page of entries, then a page of their second copies. */
typedef uint8_t block[2][BLOCK_ENTRIES][ENTRY_BYTES];

static uint64_t offset_of(size_t index, size_t copy)
{
    return index / BLOCK_ENTRIES * sizeof(block) +
           (copy * BLOCK_ENTRIES + index % BLOCK_ENTRIES) * ENTRY_BYTES;
}

static opaf_status resize(ledger *l, size_t count, opaf_error *error)
{
    if (count == l->count) {
        return OPAF_OK;
    }
    ledger_slot *slots = calloc(count, sizeof *slots);
    if (!slots) {
        return FAIL_MEMORY(error);
    }
    if (l->slots) {
        memcpy(slots, l->slots, (count < l->count ? count : l->count) * sizeof *slots);
    }
    secret_free(l->slots, l->count * sizeof *slots);
    l->slots = slots;
    l->count = count;
    return OPAF_OK;
}

/* Decodes the newest sound copy. */
static opaf_status parse(ledger_slot *slot, size_t index, opaf_error *error)
{
    bool is_even = memcmp(slot->image[0], slot->image[1], ENTRY_BYTES) == 0;
    opaf_status status = OPAF_OK;
    entry candidate;
    memset(&slot->value, 0, sizeof slot->value);
    slot->sound_copies = 0;
    for (size_t copy = 0; status == OPAF_OK && copy < (is_even ? 1U : 2U); copy++) {
        bool is_sound = false;
        status = entry_check(slot->image[copy], index, &is_sound, error);
        if (status == OPAF_OK && is_sound) {
            status = entry_decode(slot->image[copy], index, &candidate, error);
            if (candidate.revision >= slot->value.revision) {
                slot->value = candidate;
            }
            slot->sound_copies += is_even ? 2 : 1;
        }
    }
    secret_wipe(&candidate, sizeof candidate);
    slot->is_loaded = status == OPAF_OK;
    slot->is_due = !is_even && slot->sound_copies > 0;
    return status;
}

static opaf_status load_block(ledger *l, size_t first, block bytes, opaf_error *error)
{
    if (!disk_read(l->fd, bytes, sizeof(block), offset_of(first, 0))) {
        return FAIL_ERRNO(error, "cannot read %s/" FILE_LEDGER, l->home->path);
    }
    for (size_t i = 0; i < BLOCK_ENTRIES; i++) {
        ledger_slot *slot = &l->slots[first + i];
        for (size_t copy = 0; copy < 2; copy++) {
            if (memcmp(slot->image[copy], bytes[copy][i], ENTRY_BYTES) != 0) {
                memcpy(slot->image[copy], bytes[copy][i], ENTRY_BYTES);
                slot->is_loaded = false;
            }
        }
        opaf_status status = slot->is_loaded ? OPAF_OK : parse(slot, first + i, error);
        if (status != OPAF_OK) {
            error_prefix(error, "%s", l->home->path);
            return status;
        }
    }
    return OPAF_OK;
}

static opaf_status load_blocks(ledger *l, block bytes, opaf_error *error)
{
    TRY(load_block(l, 0, bytes, error));
    if (l->slots[0].sound_copies == 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s/" FILE_LEDGER " is damaged: it is empty, or both copies of its header are "
                    "corrupt. The store's keys are lost, so deal a new one.",
                    l->home->path);
    }
    TRY(resize(l, ledger_header(l)->entries, error));
    for (size_t first = BLOCK_ENTRIES; first < l->count; first += BLOCK_ENTRIES) {
        TRY(load_block(l, first, bytes, error));
    }
    return OPAF_OK;
}

opaf_status ledger_load(ledger *l, opaf_error *error)
{
    block bytes;
    opaf_status status = load_blocks(l, bytes, error);
    secret_wipe(bytes, sizeof bytes);
    return status;
}

opaf_status ledger_require(const ledger *l, unsigned copies, opaf_error *error)
{
    for (size_t i = 0; i < l->count; i++) {
        if (l->slots[i].sound_copies < copies) {
            return FAIL_DAMAGE(error, l->home, FILE_LEDGER, "%s of entry %zu is corrupt or cut off",
                               l->slots[i].sound_copies ? "one copy" : "each copy", i);
        }
    }
    return OPAF_OK;
}

const store_header *ledger_header(const ledger *l)
{
    return &l->slots[0].value.header;
}

const segment *ledger_segment(const ledger *l, size_t index)
{
    return &l->slots[index].value.segment;
}

static entry *edit(ledger *l, size_t index)
{
    l->slots[index].is_loaded = false;
    l->slots[index].is_due = true;
    return &l->slots[index].value;
}

store_header *ledger_edit_header(ledger *l)
{
    return &edit(l, 0)->header;
}

segment *ledger_edit_segment(ledger *l, size_t index)
{
    return &edit(l, index)->segment;
}

static opaf_status write_slot(ledger *l, size_t index, opaf_error *error)
{
    ledger_slot *slot = &l->slots[index];
    edit(l, index)->revision++;
    TRY(entry_encode(&slot->value, index, slot->image[0], error));
    memcpy(slot->image[1], slot->image[0], ENTRY_BYTES);
    for (size_t copy = 0; copy < 2; copy++) {
        if (!disk_write(l->fd, slot->image[copy], ENTRY_BYTES, offset_of(index, copy))) {
            return FAIL_ERRNO(error, "cannot write %s/" FILE_LEDGER, l->home->path);
        }
    }
    slot->sound_copies = 2;
    slot->is_loaded = true;
    slot->is_due = false;
    return OPAF_OK;
}

opaf_status ledger_write(ledger *l, opaf_error *error)
{
    for (size_t i = 0; i < l->count; i++) {
        if (l->slots[i].is_due) {
            TRY(write_slot(l, i, error));
        }
    }
    return OPAF_OK;
}

void ledger_start_sync(const ledger *l)
{
    (void)sync_file_range(l->fd, 0, 0, SYNC_FILE_RANGE_WRITE);
}

opaf_status ledger_commit(ledger *l, opaf_error *error)
{
    TRY(ledger_write(l, error));
    if (fdatasync(l->fd) != 0) {
        return FAIL_ERRNO(error, "cannot sync %s/" FILE_LEDGER, l->home->path);
    }
    return OPAF_OK;
}

/* The block is durable before the header counts it, so a crash cannot pass for truncation. */
static opaf_status add_block(ledger *l, opaf_error *error)
{
    size_t first = l->count;
    TRY(resize(l, first + BLOCK_ENTRIES, error));
    for (size_t i = first; i < l->count; i++) {
        edit(l, i);
    }
    TRY(ledger_commit(l, error));
    ledger_edit_header(l)->entries = l->count;
    return ledger_commit(l, error);
}

opaf_status ledger_vacancy(ledger *l, size_t *index, opaf_error *error)
{
    *index = 1;
    while (*index < l->count && ledger_segment(l, *index)->stream != 0) {
        ++*index;
    }
    if (*index > STORE_MAX_BATCHES) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "%s holds %d batches, which is the limit. Spend some, and deal larger ones.",
                    l->home->path, STORE_MAX_BATCHES);
    }
    return *index < l->count ? OPAF_OK : add_block(l, error);
}

opaf_status ledger_open(ledger *l, const directory *home, opaf_error *error)
{
    *l = (ledger){.home = home, .fd = -1};
    opaf_status status = disk_open_ledger(home, &l->fd, error);
    if (status == OPAF_ERROR_DATA) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s is not a store: it has no file named " FILE_LEDGER ". The stores are "
                    "party1 and party2, inside the directory that opaf-dealer wrote.",
                    home->path);
    }
    return status == OPAF_OK ? resize(l, BLOCK_ENTRIES, error) : status;
}

opaf_status ledger_create(ledger *l, const directory *home, const store_header *header,
                          opaf_error *error)
{
    *l = (ledger){.home = home};
    l->fd = fork_open_withheld(home->fd, FILE_LEDGER, O_RDWR | O_CREAT | O_EXCL);
    if (l->fd < 0) {
        return FAIL_ERRNO(error, "cannot create %s/" FILE_LEDGER, home->path);
    }
    TRY(resize(l, BLOCK_ENTRIES, error));
    for (size_t i = 1; i < l->count; i++) {
        edit(l, i);
    }
    *ledger_edit_header(l) = *header;
    ledger_edit_header(l)->entries = l->count;
    return ledger_commit(l, error);
}

void ledger_close(ledger *l)
{
    if (l->fd >= 0) {
        fork_close_withheld(l->fd);
    }
    secret_free(l->slots, l->count * sizeof *l->slots);
    *l = (ledger){.fd = -1};
}

static opaf_status find_header(const directory *home, int fd, uint8_t image[ENTRY_BYTES],
                               bool *is_present, opaf_error *error)
{
    for (size_t copy = 0; copy < 2 && !*is_present; copy++) {
        if (!disk_read(fd, image, ENTRY_BYTES, offset_of(0, copy))) {
            return FAIL_ERRNO(error, "cannot read %s/" FILE_LEDGER, home->path);
        }
        TRY(entry_check(image, 0, is_present, error));
    }
    return OPAF_OK;
}

static bool is_missing(const directory *home)
{
    return faccessat(home->fd, FILE_LEDGER, F_OK, 0) != 0 && errno == ENOENT;
}

opaf_status ledger_is_present(const directory *home, bool *is_present, opaf_error *error)
{
    *is_present = false;
    if (is_missing(home)) {
        return OPAF_OK;
    }
    int fd;
    uint8_t image[ENTRY_BYTES];
    TRY(disk_open(home, FILE_LEDGER, &fd, error));
    opaf_status status = find_header(home, fd, image, is_present, error);
    secret_wipe(image, sizeof image);
    (void)close(fd);
    return status;
}

static bool erase(int fd)
{
    static const block zeros;
    off_t size = lseek(fd, 0, SEEK_END);
    bool is_done = size >= 0 && disk_write(fd, zeros, ENTRY_BYTES, offset_of(0, 0)) &&
                   disk_write(fd, zeros, ENTRY_BYTES, offset_of(0, 1)) && fdatasync(fd) == 0;
    for (uint64_t at = 0; is_done && at < (uint64_t)size; at += sizeof zeros) {
        is_done = disk_write(fd, zeros, smaller(sizeof zeros, (uint64_t)size - at), at);
    }
    return is_done && fdatasync(fd) == 0;
}

opaf_status ledger_erase(const directory *home, opaf_error *error)
{
    if (is_missing(home)) {
        return OPAF_OK;
    }
    int fd;
    TRY(disk_open(home, FILE_LEDGER, &fd, error));
    opaf_status status =
        erase(fd) ? OPAF_OK : FAIL_ERRNO(error, "cannot erase %s/" FILE_LEDGER, home->path);
    (void)close(fd);
    return status;
}
