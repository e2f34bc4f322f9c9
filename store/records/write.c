/* Writing chunks to LMDB, and deleting them. */
#include "store/records/records.h"

#include <errno.h>
#include <string.h>

#include "base/ring.h"

opaf_status records_begin(records *r, MDB_txn **out, opaf_error *error)
{
    /* A reader that was killed would keep freed pages from being reused. */
    int code = mdb_reader_check(r->env, NULL);
    return code == 0 ? records_start(r, 0, out, error) : records_fail(r, code, "use", error);
}

opaf_status records_end(records *r, MDB_txn *t, opaf_status status, opaf_error *error)
{
    int code = 0;
    if (status == OPAF_OK) {
        code = mdb_txn_commit(t);
    } else {
        mdb_txn_abort(t);
    }
    (void)pthread_rwlock_unlock(&r->map_lock);
    return code == 0 ? status : records_fail(r, code, "write", error);
}

opaf_status records_put(records *r, MDB_txn *t, chunk_name name, const uint8_t *bytes, size_t size,
                        bool replaces, opaf_error *error)
{
    uint8_t key_bytes[RECORD_KEY_BYTES];
    chunk_name_encode(name, key_bytes);
    MDB_val key = {sizeof key_bytes, key_bytes};
    /* Whole pages, so that even a short record starts one, where a scan will find it. */
    size_t pages = divide_up(RECORD_OVERHEAD + size, r->page_bytes);
    MDB_val value = {pages * r->page_bytes - PAGE_HEADER_BYTES, NULL};
    int code = mdb_put(t, r->table, &key, &value, MDB_RESERVE | (replaces ? 0 : MDB_NOOVERWRITE));
    if (code != 0) {
        return code == MDB_KEYEXIST ? OPAF_OK : records_fail(r, code, "write", error);
    }
    uint8_t *record = value.mv_data;
    memcpy(record, key_bytes, RECORD_KEY_BYTES);
    memcpy(record + RECORD_KEY_BYTES, key_bytes, RECORD_KEY_BYTES);
    memcpy(record + RECORD_LABEL_BYTES, bytes, size);
    memset(record + RECORD_LABEL_BYTES + size, 0, value.mv_size - RECORD_LABEL_BYTES - size);
    return OPAF_OK;
}

opaf_status records_touch(records *r, opaf_error *error)
{
    uint8_t zeros[RECORD_KEY_BYTES] = {0};
    MDB_val key = {sizeof zeros, zeros};
    MDB_val marker = records_marker();
    MDB_txn *t = NULL;
    TRY(records_begin(r, &t, error));
    int code = mdb_put(t, r->table, &key, &marker, 0);
    return records_end(r, t, code == 0 ? OPAF_OK : records_fail(r, code, "write", error), error);
}

/* LMDB frees the pages that a record's header names, and opening does not check those headers. */
static opaf_status check_header(records *r, const MDB_val *value, opaf_error *error)
{
    const uint8_t *header = (const uint8_t *)value->mv_data - PAGE_HEADER_BYTES;
    size_t pages = divide_up(PAGE_HEADER_BYTES + value->mv_size, r->page_bytes);
    uint8_t named[RECORD_OVERHEAD] = {0};
    uint64_t number;
    memcpy(&number, header, sizeof number);
    if (number < r->file_bytes / r->page_bytes &&
        !disk_read(r->fd, named, sizeof named, number * r->page_bytes)) {
        return records_fail(r, errno, "read", error);
    }
    r->touched_bytes += pages * r->page_bytes;
    if (value->mv_size < RECORD_LABEL_BYTES || !pages_is_record_header(header, number, pages) ||
        memcmp(named, header, sizeof named) != 0) {
        return FAIL_DAMAGE(error, r->home, FILE_RECORDS, "the header of a record is corrupt");
    }
    return OPAF_OK;
}

/* Deletes up to TRANSACTION_CHUNKS, which keeps each of LMDB's lists of free pages short. */
static opaf_status delete_some(records *r, MDB_cursor *c, chunk_name first, uint64_t end,
                               size_t *count, opaf_error *error)
{
    uint8_t start[RECORD_KEY_BYTES];
    chunk_name_encode(first, start);
    for (; *count < TRANSACTION_CHUNKS; ++*count) {
        MDB_val key = {sizeof start, start};
        MDB_val value;
        int code = mdb_cursor_get(c, &key, &value, MDB_SET_RANGE);
        if (code != 0) {
            return code == MDB_NOTFOUND ? OPAF_OK : records_fail(r, code, "read", error);
        }
        chunk_name found = chunk_name_decode(key.mv_data);
        if (found.stream != first.stream || found.index >= end) {
            break;
        }
        TRY(check_header(r, &value, error));
        code = mdb_cursor_del(c, 0);
        if (code != 0) {
            return records_fail(r, code, "write", error);
        }
    }
    return OPAF_OK;
}

opaf_status records_delete(records *r, chunk_name first, uint64_t end, uint64_t *deleted,
                           opaf_error *error)
{
    for (size_t count = TRANSACTION_CHUNKS; count == TRANSACTION_CHUNKS; *deleted += count) {
        MDB_txn *t = NULL;
        MDB_cursor *c;
        count = 0;
        TRY(records_begin(r, &t, error));
        int code = mdb_cursor_open(t, r->table, &c);
        opaf_status status = code == 0 ? delete_some(r, c, first, end, &count, error)
                                       : records_fail(r, code, "read", error);
        TRY(records_end(r, t, status, error));
    }
    return OPAF_OK;
}
