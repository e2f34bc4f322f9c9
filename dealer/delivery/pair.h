/* What a dealer on the network keeps of one enrolled pair. The file is a row of sectors: the
 * pair's own, and one for each batch that is not yet delivered. Each is overwritten in place, which
 * is what erases a seed. See docs/dealer.md. */
#ifndef OPAF_DEALER_DELIVERY_PAIR_H
#define OPAF_DEALER_DELIVERY_PAIR_H

#include "store/disk.h"
#include "store/store.h"

enum {
    PAIR_NAME_BYTES = 64,
    MAX_PENDING_BATCHES = 128
};

#define NO_QUOTA ((uint64_t)INT64_MAX)

/* Arrays of two are by party - 1. */
typedef struct {
    uint8_t deal[STORE_ID_BYTES], plan[DIGEST_BYTES];
    char name[PAIR_NAME_BYTES];
    uint8_t keys[2][STORE_KEY_BYTES]; /* Secret. Zeros once it is revoked. */
    bool is_revoked;
    uint64_t quota;      /* Runs in a day of UTC. */
    uint64_t runs_today; /* On the day of the next. */
    uint64_t dealt_at;   /* Of the last batch. */
    uint64_t next_run;
} pair_header;

typedef enum {
    HALF_WAITING,
    HALF_CLAIMED, /* It may have reached that store, so no other gets it. */
    HALF_DONE
} half_state;

typedef struct {
    uint64_t runs; /* 0 marks a vacant sector. */
    uint64_t first, dealt_at;
    uint8_t id[STORE_ID_BYTES];
    uint8_t seed[SEED_BYTES]; /* Secret: both halves come from it. */
    half_state halves[2];
    uint8_t claims[2][DIGEST_BYTES];
} pending_batch;

typedef struct {
    const directory *folder;
    int fd;
    pair_header header;
    pending_batch batches[MAX_PENDING_BATCHES];
    size_t count; /* Of sectors for batches, with the vacant ones. */
} pair;

STATUS pair_create_file(const directory *folder, const pair_header *header, opaf_error *error);
/* Locks and reads the file `name`. Close it on failure too. */
STATUS pair_open(const directory *folder, const char *name, pair *out, opaf_error *error);
/* Reads it for a look, and holds no lock. The caller wipes `out`. */
STATUS pair_peek(const directory *folder, const char *name, pair *out, opaf_error *error);
/* Wipes it too. */
void pair_close(pair *p);
/* These are durable when they return. */
STATUS pair_save_header(pair *p, opaf_error *error);
STATUS pair_save_batch(pair *p, const pending_batch *batch, opaf_error *error);
STATUS pair_erase_batch(pair *p, pending_batch *batch, opaf_error *error);

/* What the quota counts at `now`, a time of store_now. */
uint64_t pair_runs_today(const pair_header *h, uint64_t now);
/* The runs that `party` has yet to fetch. */
uint64_t pair_runs_waiting(const pair *p, role party);

#endif
