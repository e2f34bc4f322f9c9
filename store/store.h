/* One party's store, as the online party sees it.
 *
 * A store holds a plan, the key of its deal, and batches of runs. Each batch was dealt on its own
 * and has its own cursor. A run is named by its batch and its number in its deal.
 *
 * To spend runs, both parties lock their stores and match their offers; both reserve what
 * store_match gives, and unlock. Only then do they use the runs. */
#ifndef OPAF_STORE_STORE_H
#define OPAF_STORE_STORE_H

#include "formats/plan/plan.h"
#include "formats/runs.h"

enum {
    STORE_ID_BYTES = BATCH_ID_BYTES, /* Of a deal's and a directory's ID too. */
    STORE_KEY_BYTES = 32,
    STORE_MAX_BATCHES = 4096, /* With unspent runs. */
    STORE_USUAL_TIMEOUT = 60  /* In seconds. */
};

/* Threads may share one, and a child of fork() may go on using it. A process may have a given store
 * open only once, but one that it serves is lent to whoever opens it to tend it. */
typedef struct store store;

typedef struct {
    role party;
    uint8_t deal[STORE_ID_BYTES];
    uint8_t key[STORE_KEY_BYTES]; /* Secret: the pre-shared key for TLS. */
    /* Secret, and party 1's alone: the key of the tag by which party 2 remembers the weights. */
    uint8_t tag_key[STORE_KEY_BYTES];
} store_identity;

/* What a store is open for. Other processes can tell. */
typedef enum {
    STORE_SERVED,  /* By a party, so its runs cannot be moved away. */
    STORE_TENDED,  /* By the dealer or a command. */
    STORE_VISITED, /* For a moment, for its binding. This process may have it open already. */
    STORE_SOLE     /* By this process and no other. */
} store_use;

/* `timeout` bounds each wait for a lock, in the calls that have no timeout of their own. */
STATUS store_open_for(const char *path, store_use use, double timeout, store **out,
                      opaf_error *error);
/* To tend it, with the usual timeout. */
STATUS store_open(const char *path, store **out, opaf_error *error);
/* NULL is allowed. */
void store_close(store *s);
const char *store_path(const store *s);
const plan *store_plan(const store *s);
const store_identity *store_identify(const store *s);
STATUS store_runs_left(store *s, uint64_t *out, opaf_error *error);
/* What one run of `p` takes on disk at `party`. */
uint64_t store_run_bytes(const plan *p, role party);

/* Keeps other threads and processes from reserving. Waits at most `timeout` seconds. */
STATUS store_lock(store *s, double timeout, opaf_error *error);
/* The same, only if the lock is free. `timeout` is for the calls that need the lock. */
bool store_try_lock(store *s, double timeout);
void store_unlock(store *s);
/* The unspent runs, oldest batch first. Needs the lock. */
STATUS store_offer(store *s, run_list *out, opaf_error *error);
/* The first `runs` runs that both offer, in the order of `first`. If
 * they have fewer in common, it holds those, and `*found` is less than `runs`. */
STATUS store_match(const run_list *first, const run_list *second, uint64_t runs, run_list *out,
                   uint64_t *found, opaf_error *error);

/* The keys of reserved runs. They exist nowhere else. For one thread at a time. */
typedef struct reservation reservation;

/* Needs the lock. Durably spends `runs`, and every earlier run of their deals, and destroys
 * their keys on disk. For a model, party 1 passes its weights' digest and party 2 their tag: a
 * store is bound to the first digest, and another is refused with nothing spent. */
STATUS store_reserve(store *s, const run_list *runs, const uint8_t *weights_digest,
                     reservation **out, opaf_error *error);
/* The same in two steps, between which the disk works and the runs may be read. Until the second
 * has succeeded they are not spent, and nothing that depends on them may leave. It must follow
 * soon, if the first succeeded with some runs. */
STATUS store_begin_reserving(store *s, const run_list *runs, const uint8_t *weights_digest,
                             reservation **out, opaf_error *error);
STATUS store_end_reserving(reservation *r, opaf_error *error);

/* Authenticates and decrypts `tiles` tiles of span number `span`, from its tile `first_tile` on,
 * counting across its runs. Calls go forward only. Holds no transaction when it returns. */
STATUS reservation_read(reservation *r, size_t span, uint64_t first_tile, size_t tiles,
                        uint8_t *material, opaf_error *error);
typedef struct {
    size_t span;
    uint64_t tile; /* Within the span. */
    size_t offset; /* Within the tile's material. */
    size_t size;
} tile_part;
/* The same for part of one tile. It keeps at most one piece in memory, and reads any piece once.
 * No byte is returned before its piece is authenticated. After a failure, use none. */
STATUS reservation_read_part(reservation *r, tile_part part, uint8_t *material, opaf_error *error);
/* Secret, and for party 1 only: the seed of that span's batch. */
const uint8_t *reservation_batch_seed(const reservation *r, size_t span);

typedef struct {
    uint64_t first; /* The number of the first run. Both parties get the same. */
    uint64_t count;
    double dealer_seconds;
    uint64_t bytes; /* What the runs took in this store. */
} reservation_summary;
reservation_summary reservation_summarise(const reservation *r);
/* Wipes the keys, and lets the runs' space be reused. NULL is allowed. */
void reservation_release(reservation *r);

#endif
