/* What the files of store/ share. */
#ifndef OPAF_STORE_INTERNAL_H
#define OPAF_STORE_INTERNAL_H

#include "store/admin/inspect.h"
#include "store/ledger/history.h"
#include "store/ledger/ledger.h"
#include "store/lock.h"
#include "store/outline.h"
#include "store/records/cipher.h"
#include "store/records/pieces.h"
#include "store/records/records.h"

struct store {
    directory home;
    store_use use;
    size_t borrowers; /* Under fork_lock, like the next. */
    store *next_served;
    file_place place;                 /* Of its ledger. */
    double timeout;                   /* For a lock, unless the caller has its own. */
    atomic_uint_least64_t generation; /* Of the process that opened the next three. */
    locks locks;
    ledger ledger; /* Needs LOCK_LEDGER. */
    records records;
    plan plan;
    store_identity identity;
    uint8_t id[STORE_ID_BYTES];
    double spending_timeout; /* This and the next need LOCK_SPENDING. */
    bool has_bound_weights;  /* This process has synced the binding itself. */
};

/* Opens the ledger and the plan, but not the records. Close `*out` even on failure. */
STATUS store_attach(const char *path, store_use use, double timeout, store **out,
                    opaf_error *error);
/* The same without the plan. */
STATUS store_attach_ledger(const char *path, store_use use, double timeout, store **out,
                           opaf_error *error);
/* The store at `path` if this process serves it, or NULL. store_close gives it back. */
store *store_borrow(const char *path);
/* Gives a process that inherited the store files of its own. It comes before taking any lock. */
STATUS store_make_own(store *s, opaf_error *error);

/* Takes LOCK_LEDGER and loads the ledger. On success, store_unlock_ledger must follow. */
STATUS store_lock_ledger(store *s, double timeout, opaf_error *error);
/* Commits the edits if `status` is OPAF_OK, then leaves. */
STATUS store_commit(store *s, opaf_status status, opaf_error *error);
void store_unlock_ledger(store *s);

/* Refuses weights other than `bound`, unless that is zeros or they are NULL. */
STATUS binding_require(const char *path, const uint8_t *bound, const uint8_t *weights_digest,
                       opaf_error *error);

/* These need the ledger. */
/* Refuses a store whose runs are moving elsewhere. */
STATUS store_require_not_moving(const store *s, opaf_error *error);
STATUS store_require_weights(const store *s, const uint8_t *weights_digest, opaf_error *error);
/* Edits the header. The caller has checked the weights, and commits. */
void store_bind(store *s, const uint8_t *weights_digest);
/* Every run that the store holds or must not take again. Free `out` even on failure. */
STATUS store_known_runs(const store *s, history *out, opaf_error *error);
/* The same, for a caller that is not in the ledger. It replaces what `out` holds. */
STATUS store_load_known_runs(store *s, history *out, opaf_error *error);

/* A copy of a segment that has unspent runs. */
typedef struct {
    size_t index; /* In the ledger. */
    segment value;
} live_segment;

typedef struct {
    live_segment *items; /* In the order of segment_compare. */
    size_t count;
} live_segments;
/* Needs the ledger. */
STATUS live_segments_list(const store *s, live_segments *out, opaf_error *error);
void live_segments_free(live_segments *list);

/* The order in which runs are spent: the oldest batch first. */
int segment_compare(const segment *a, const segment *b);
/* Where a run starts in its segment's stream. */
uint64_t segment_offset(const store *s, const segment *in, uint64_t run);
/* Gives up a segment's unspent runs and wipes its secrets. Needs LOCK_ADMIN: no writer may be
 * adding to it. */
void segment_forfeit(segment *s);
/* The number that reports give a run. Those of imported deals lie far apart, below 2^53. */
uint64_t segment_label(const store *s, const segment *in, uint64_t run);

/* Keeps the unspent runs of ledger entry `index` on disk until pins_close. `*fd` starts as -1. */
STATUS store_pin(store *s, int *fd, size_t index, uint64_t run, opaf_error *error);

/* Starts the cipher on a piece, counted from the start of run `run`. */
void store_begin_piece(const store *s, cipher *c, uint64_t run, uint64_t piece);
/* Decrypts `pieces` pieces of a segment, from piece `first_piece` of run `run` on. `c` was last
 * sought to that segment. On failure `material` is zeroed. If `is_labelled` is not NULL, it is
 * cleared on meeting a damaged label, which harms no run. */
STATUS store_read(store *s, cipher *c, const segment *in, uint64_t run, uint64_t first_piece,
                  size_t pieces, uint8_t *material, bool *is_labelled, opaf_error *error);
/* How many pieces to read at once where memory should stay small. At least 1. */
size_t store_step_pieces(const store *s);

/* Keeps the failure in `error` as the verdict's fault, unless it has one, if `status` is
 * OPAF_ERROR_DATA. Returns any other status. */
STATUS verdict_note(store_verdict *verdict, opaf_status status, const opaf_error *error);
/* Authenticates the runs of `held`. Counts them in `verdict`, and adds the damaged ones to
 * `damaged` under their batch's id. See store_read for `is_labelled`. */
STATUS store_authenticate(store *s, const live_segments *held, store_verdict *verdict,
                          history *damaged, bool *is_labelled, opaf_error *error);
/* Replaces the records, which are closed, by those of `held` that a scan of the file finds.
 * Refuses a file that it cannot read whole, or in which it finds none of them for no known reason.
 */
STATUS store_salvage(store *s, const live_segments *held, opaf_error *error);

static inline tile_cut store_cut(const store *s)
{
    return tile_cut_of(&s->plan, s->identity.party);
}

static inline uint64_t store_run_pieces(const store *s)
{
    return s->plan.tiles * store_cut(s).tile_pieces;
}

static inline bool store_masks_weights(const store *s)
{
    return s->plan.circuit.weight_words > 0;
}

/* Whether it is party 2's record that keeps a mask to its weights when party 1 is restored. */
static inline bool store_keeps_tag(const store *s)
{
    return s->identity.party == PARTY_2 && store_masks_weights(s);
}

#endif
