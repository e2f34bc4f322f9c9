/* The ledger's entries, to bytes and back. See docs/store.md. */
#ifndef OPAF_STORE_LEDGER_ENTRY_H
#define OPAF_STORE_LEDGER_ENTRY_H

#include "store/store.h"

enum {
    ENTRY_VERSION = 2, /* The newest. An entry is written in the lowest that is safe. */
    ENTRY_BYTES = 512, /* One sector, which a disk writes completely or not at all. */
    BLOCK_ENTRIES = 8,
    LEDGER_MAX_ENTRIES = STORE_MAX_BATCHES + BLOCK_ENTRIES,
    CHAIN_BYTES = 32,
    BATCH_MAX_TAG_KEYS = 3
};

/* The bound on run numbers. */
#define STORE_MAX_RUNS (UINT64_C(1) << 48)

/* Starts the destination of a store that is moving whole. */
#define RELOCATION_PREFIX "relocate"

/* Entry 0. */
typedef struct {
    store_identity identity;
    uint8_t id[STORE_ID_BYTES]; /* This directory's own. Replicas differ in it. */
    uint8_t plan[DIGEST_BYTES];
    uint8_t weights[DIGEST_BYTES];     /* Secret. Zeros until the store is bound. */
    uint8_t destination[DIGEST_BYTES]; /* Names where its runs are moving to, or zeros. */
    uint8_t keeper[STORE_ID_BYTES];    /* An unbound replica's: see store/keeper.h. Or zeros. */
    uint64_t entries;                  /* In the ledger, with this one. */
} store_header;

/* What a batch keeps wherever its runs go. */
typedef struct {
    uint8_t id[STORE_ID_BYTES];
    uint8_t deal[STORE_ID_BYTES];   /* A deal numbers its runs from 0, through all its batches. */
    uint64_t dealt_at;              /* Microseconds since 1970. */
    double run_seconds;             /* The dealer's time for each run. */
    uint8_t batch_seed[SEED_BYTES]; /* Secret. Zeros at party 2. */
    /* These come from the deals that the batch has left: see store/binding.h. */
    uint8_t tag[DIGEST_BYTES]; /* At party 2, that of the first which was bound. Or zeros. */
    uint8_t tag_keys[BATCH_MAX_TAG_KEYS][STORE_KEY_BYTES]; /* Secret. At party 1. */
    size_t tag_key_count;
    bool is_partial; /* The rest of it may yet arrive, in a store that was unbound. */
} batch_info;

/* Consecutive runs of a batch, within one stream of records. Every other entry is one of these.
 * origin <= base <= next <= end. */
typedef struct {
    uint64_t stream; /* Random. 0 marks a vacant entry. */
    batch_info batch;
    uint64_t origin;            /* The run that starts the stream. */
    uint64_t base;              /* The first run that the segment has held. */
    uint64_t next;              /* The cursor: the first unspent run. */
    uint64_t end;               /* The run after its last. */
    uint8_t chain[CHAIN_BYTES]; /* Secret: gives the keys of run `next` and later ones. */
} segment;

typedef struct {
    uint64_t revision; /* Of two sound copies, the one with the higher revision counts. */
    union {
        store_header header;
        segment segment;
    };
} entry;

STATUS entry_encode(const entry *e, size_t index, uint8_t out[ENTRY_BYTES], opaf_error *error);
/* Sets `*is_sound` to whether the bytes are those that were written as entry `index`. */
STATUS entry_check(const uint8_t bytes[ENTRY_BYTES], size_t index, bool *is_sound,
                   opaf_error *error);
/* Takes any bytes, and does not look at their checksum. */
STATUS entry_decode(const uint8_t bytes[ENTRY_BYTES], size_t index, entry *out, opaf_error *error);

/* Whether an optional digest or ID is present. */
bool digest_is_set(const uint8_t digest[DIGEST_BYTES]);
bool id_is_set(const uint8_t id[STORE_ID_BYTES]);
/* Whether a copy of the whole store may be waiting to take its place. */
bool header_is_relocating(const store_header *h);

#endif
