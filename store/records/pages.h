/* Checking LMDB's own pages before LMDB follows them.
 *
 * LMDB has no checksums: a bad page number or size makes it read out of bounds, abort, or hand out
 * a page that is in use. These checks know its data format 1 on a 64-bit machine. They read with
 * pread, take any file, and give the cause alone: OPAF_ERROR_DATA for damage, OPAF_ERROR_LIMIT for
 * a layout that they do not know, and OPAF_ERROR_IO for a read that failed. */
#ifndef OPAF_STORE_RECORDS_PAGES_H
#define OPAF_STORE_RECORDS_PAGES_H

#include <stddef.h>
#include <stdint.h>

#include "base/status.h"

enum {
    PAGE_HEADER_BYTES = 16,
    PAGE_MIN_BYTES = 4096,
    RECORD_KEY_BYTES = 16
};

typedef struct {
    uint32_t page_bytes; /* In the first tree only. */
    uint16_t flags;
    uint16_t depth;
    uint64_t branch_pages;
    uint64_t leaf_pages;
    uint64_t overflow_pages;
    uint64_t entries;
    uint64_t root;
} tree_root;

enum {
    TREE_FREE, /* LMDB's lists of free pages. */
    TREE_MAIN
};

/* One of the file's first two pages, after its header. */
typedef struct {
    uint32_t magic;
    uint32_t version;
    uint64_t address;
    uint64_t map_bytes;
    tree_root trees[2];
    uint64_t last_page;
    uint64_t transaction;
} meta_page;

typedef struct {
    meta_page meta;
    uint64_t file_bytes;
} snapshot;

/* Checks all that opening the environment reads, and gives the newest snapshot. */
STATUS pages_check_meta(int fd, snapshot *out, opaf_error *error);
/* Whether the file starts as it should, and ends before its last page. */
bool pages_are_cut_off(int fd);
/* Checks all that a transaction reads, but for the header of each large record, and counts the
 * free bytes. A reader begun before pages_check_meta keeps writers from disturbing this. The work
 * is one page for about 25 MB of records; if `is_thorough`, one for each record. */
STATUS pages_check_trees(int fd, const snapshot *s, bool is_thorough, uint64_t *free_bytes,
                         opaf_error *error);
/* Whether this is the header of `pages` pages that hold one record and start at page `number`. */
bool pages_is_record_header(const uint8_t header[PAGE_HEADER_BYTES], uint64_t number,
                            uint64_t pages);

#endif
