/* The runs that a store must never take in again. A deal's refills merge into one range, so this
 * grows only with the number of separate deals that were imported. */
#ifndef OPAF_STORE_LEDGER_HISTORY_H
#define OPAF_STORE_LEDGER_HISTORY_H

#include "store/disk.h"
#include "store/store.h"

enum {
    HISTORY_MAX_BYTES = 1 << 30
};

/* Runs `first` to `end - 1` of a deal. */
typedef struct {
    uint8_t deal[STORE_ID_BYTES];
    uint64_t first;
    uint64_t end;
} run_range;

/* Starts as {0}. */
typedef struct {
    buffer ranges;          /* Of run_range: in order, and with gaps between them. */
    uint64_t elsewhere;     /* How many of these runs only other stores have held. */
    uint64_t closed_before; /* An earlier history was lost: batches older than this are refused. */
} history;

void history_free(history *h);
STATUS history_add(history *h, const uint8_t deal[STORE_ID_BYTES], uint64_t first, uint64_t end,
                   opaf_error *error);
/* Adds every range of `other`. */
STATUS history_merge(history *h, const history *other, opaf_error *error);
uint64_t history_runs(const history *h);
/* One past the highest run of `deal`, or 0. */
uint64_t history_end(const history *h, const uint8_t deal[STORE_ID_BYTES]);
/* The first stretch of runs from `first` to `end - 1` that is not in `h`. It may be empty. */
run_range history_gap(const history *h, const uint8_t deal[STORE_ID_BYTES], uint64_t first,
                      uint64_t end);

/* Takes any bytes: the document, without its checksum. Free `out` even on failure. */
STATUS history_decode(const void *bytes, size_t size, history *out, opaf_error *error);
/* Free `out` even on failure. */
STATUS history_load(const directory *home, history *out, opaf_error *error);
STATUS history_save(const directory *home, const history *h, opaf_error *error);

#endif
