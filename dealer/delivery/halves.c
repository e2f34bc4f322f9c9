#include "dealer/delivery/halves.h"

#include <inttypes.h>
#include <string.h>

#include "dealer/generate/top_up.h"

static STATUS require_enrolled(const pair *p, opaf_error *error)
{
    return p->header.is_revoked ? FAIL(error, OPAF_ERROR_DATA, "this pair has been revoked")
                                : OPAF_OK;
}

static pending_batch *find_oldest(pair *p, role party)
{
    pending_batch *oldest = NULL;
    for (pending_batch *b = p->batches; b < p->batches + p->count; b++) {
        if (b->runs > 0 && b->halves[party - 1] != HALF_DONE &&
            (!oldest || b->first < oldest->first)) {
            oldest = b;
        }
    }
    return oldest;
}

static pending_batch *find_open(pair *p, role party, const uint8_t *id)
{
    for (pending_batch *b = p->batches; b < p->batches + p->count; b++) {
        if (b->runs > 0 && b->halves[party - 1] != HALF_DONE &&
            memcmp(b->id, id, STORE_ID_BYTES) == 0) {
            return b;
        }
    }
    return NULL;
}

/* The header comes first, so a crash can skip run numbers and never repeats one. */
static STATUS add_batch(pair *p, role party, const delivery_message *ask, pending_batch **out,
                        opaf_error *error)
{
    pair_header *h = &p->header;
    size_t index = 0;
    while (index < p->count && p->batches[index].runs > 0) {
        index++;
    }
    if (index == MAX_PENDING_BATCHES) {
        return FAIL(
            error, OPAF_ERROR_LIMIT,
            "party %d has yet to fetch %d batches, which is the limit. It must refill first",
            peer_of(party), MAX_PENDING_BATCHES);
    }
    /* Stores spend the oldest batch first, so the clock must not go back. */
    uint64_t now = larger(store_now(), h->dealt_at + 1), used = pair_runs_today(h, now);
    if (now < ask->time) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the store was repaired at a time that the dealer's clock has not reached, and "
                    "takes no older batch. Check both clocks");
    }
    if (used >= h->quota) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "this pair has had its quota of %" PRIu64 " runs a day. More come at 00:00 "
                    "UTC, or after: opaf-dealer quota",
                    h->quota);
    }
    pending_batch *b = *out = &p->batches[index];
    *b = (pending_batch){smaller(ask->runs, h->quota - used), larger(h->next_run, ask->first),
                         .dealt_at = now};
    p->count = larger(p->count, index + 1);
    TRY(top_up_check_numbers(b->first, b->runs, error));
    TRY(secret_random(b->id, sizeof b->id, error));
    TRY(secret_random(b->seed, sizeof b->seed, error));
    h->next_run = b->first + b->runs;
    h->runs_today = used + b->runs;
    h->dealt_at = now;
    TRY(pair_save_header(p, error));
    return pair_save_batch(p, b, error);
}

opaf_status halves_offer(pair *p, role party, const delivery_message *ask, delivery_message *offer,
                         opaf_error *error)
{
    TRY(require_enrolled(p, error));
    if (memcmp(ask->plan, p->header.plan, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_PEER, "the store has another plan than was enrolled");
    }
    pending_batch *b = find_oldest(p, party);
    TRY(!b && ask->runs > 0 ? add_batch(p, party, ask, &b, error) : OPAF_OK);
    *offer = (delivery_message){.kind = DELIVERY_OFFER};
    if (b) {
        memcpy(offer->batch, b->id, STORE_ID_BYTES);
        offer->first = b->first;
        offer->runs = b->runs;
        offer->time = b->dealt_at;
    }
    return OPAF_OK;
}

opaf_status halves_claim(pair *p, role party, const uint8_t id[STORE_ID_BYTES],
                         const uint8_t claim[DIGEST_BYTES], pending_batch *out, opaf_error *error)
{
    out->runs = 0;
    TRY(require_enrolled(p, error));
    pending_batch *b = find_open(p, party, id);
    size_t side = party - 1;
    if (b && b->halves[side] == HALF_CLAIMED && memcmp(b->claims[side], claim, DIGEST_BYTES) != 0) {
        /* The peer's half would be of no use, unless it is on its way. */
        return b->halves[1 - side] == HALF_WAITING ? pair_erase_batch(p, b, error)
                                                   : halves_acknowledge(p, party, id, error);
    }
    if (!b) {
        return OPAF_OK;
    }
    /* It is written again on a retry, since the first sync may never have finished. */
    b->halves[side] = HALF_CLAIMED;
    memcpy(b->claims[side], claim, DIGEST_BYTES);
    TRY(pair_save_batch(p, b, error));
    *out = *b;
    return OPAF_OK;
}

opaf_status halves_acknowledge(pair *p, role party, const uint8_t id[STORE_ID_BYTES],
                               opaf_error *error)
{
    pending_batch *b = find_open(p, party, id);
    if (!b) {
        return OPAF_OK;
    }
    b->halves[party - 1] = HALF_DONE;
    return b->halves[peer_of(party) - 1] == HALF_DONE ? pair_erase_batch(p, b, error)
                                                      : pair_save_batch(p, b, error);
}

opaf_status halves_cancel(pair *p, opaf_error *error)
{
    for (pending_batch *b = p->batches; b < p->batches + p->count; b++) {
        TRY(pair_erase_batch(p, b, error));
    }
    return OPAF_OK;
}

opaf_status halves_revoke(pair *p, opaf_error *error)
{
    TRY(halves_cancel(p, error));
    p->header.is_revoked = true;
    secret_wipe(p->header.keys, sizeof p->header.keys);
    return pair_save_header(p, error);
}
