/* A half counts only once all of it is on disk, and only then is it acknowledged. So whatever is
 * cut short is fetched again, or is found in the store and acknowledged late. */
#include "dealer/delivery/refill.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/amount.h"
#include "base/clock.h"
#include "dealer/generate/top_up.h"

enum {
    PART_BYTES = 16 << 20, /* Each costs a sync. */
    READ_BYTES = 1 << 20,
    /* Batches are cut, so that a lost link costs little. But each has its own masked weights. */
    BATCH_LEAST_RUNS = 64,
    MOST_BATCHES = 64
};

static const uint64_t BATCH_BYTES = UINT64_C(4) << 30;

typedef struct {
    peer_link link;
    store *store;
    const uint8_t *deal;
    const generate_options *options;
    generate_result *result;
    uint64_t wanted, run_bytes;
    double start;
    batch_info batch;
    writer *writer;
    uint8_t *bytes;
    size_t room;
} refill;

typedef struct {
    writer *writer;
    const uint8_t *bytes;
    size_t size;
    bool has_thread;
    pthread_t thread;
    opaf_error outcome;
} part;

static STATUS note_progress(const refill *r, double runs, uint64_t offered, opaf_error *error)
{
    const generate_options *options = r->options;
    double added = (double)r->result->runs_added;
    generate_progress progress = {
        (added + runs) / (double)larger(r->wanted, r->result->runs_added + offered),
        (uint64_t)((added + runs) * (double)r->run_bytes), clock_seconds() - r->start};
    if (options->progress && !options->progress(options->context, &progress)) {
        r->result->end = GENERATE_STOPPED;
        return FAIL(error, OPAF_ERROR_LIMIT, "the refill was stopped");
    }
    return OPAF_OK;
}

static void *write_part(void *context)
{
    part *p = context;
    p->outcome.status = writer_append(p->writer, p->bytes, p->size, &p->outcome);
    return NULL;
}

static STATUS await_part(part *p, opaf_error *error)
{
    if (p->has_thread) {
        (void)pthread_join(p->thread, NULL);
    }
    p->has_thread = false;
    opaf_status status = p->outcome.status;
    return status == OPAF_OK ? OPAF_OK : FAIL(error, status, "%s", p->outcome.message);
}

/* One part is written while the next arrives. */
static STATUS receive_parts(refill *r, uint64_t runs, uint64_t each, part *p, opaf_error *error)
{
    uint64_t total = runs * each;
    for (uint64_t done = 0; done < total; done += p->size) {
        uint8_t *bytes = r->bytes + done % r->room;
        size_t size = smaller(total - done, PART_BYTES);
        for (size_t got = 0, step = 0; got < size; got += step) {
            step = smaller(size - got, READ_BYTES);
            TRY(note_progress(r, (double)(done + got) / (double)each, runs, error));
            TRY(link_exchange(r->link, (exchange){NULL, 0, bytes + got, step}, error));
        }
        TRY(await_part(p, error));
        p->bytes = bytes;
        p->size = size;
        p->has_thread = done + size < total && pthread_create(&p->thread, NULL, write_part, p) == 0;
        if (!p->has_thread) {
            write_part(p);
        }
    }
    return OPAF_OK;
}

static STATUS receive_material(refill *r, uint64_t runs, opaf_error *error)
{
    const plan *p = store_plan(r->store);
    uint64_t each = p->tiles * p->cost.material_bytes[store_identify(r->store)->party - 1];
    r->room = smaller(runs * each, 2 * (size_t)PART_BYTES);
    r->bytes = malloc(r->room);
    part last = {.writer = r->writer};
    opaf_status status = r->bytes ? receive_parts(r, runs, each, &last, error) : FAIL_MEMORY(error);
    opaf_status written = await_part(&last, status == OPAF_OK ? error : NULL);
    return status == OPAF_OK ? written : status;
}

static STATUS check_room(const refill *r, uint64_t runs, opaf_error *error)
{
    store_room room;
    TRY(admin_room(r->store, &room, error));
    if (runs > (UINT64_MAX >> 3) / r->run_bytes ||
        store_room_needed(&room, runs * r->run_bytes) > room.disk_bytes) {
        return FAIL(
            error, OPAF_ERROR_LIMIT,
            "a batch of %" PRIu64 " runs waits for %s, and needs %s of disk space, where %s "
            "are free.\nFree some, or have it dropped with: opaf-dealer cancel",
            runs, store_path(r->store), amount_bytes((double)runs * (double)r->run_bytes).text,
            amount_bytes((double)room.disk_bytes).text);
    }
    return OPAF_OK;
}

static STATUS take(refill *r, const delivery_message *offer, delivery_message *m, opaf_error *error)
{
    bool has_held = false;
    r->batch = (batch_info){.dealt_at = offer->time};
    memcpy(r->batch.id, offer->batch, STORE_ID_BYTES);
    memcpy(r->batch.deal, r->deal, STORE_ID_BYTES);
    TRY(admin_has_held(r->store, &r->batch, offer->first, offer->runs, &has_held, error));
    if (!has_held) {
        TRY(check_room(r, offer->runs, error));
        *m = (delivery_message){.kind = DELIVERY_TAKE};
        TRY(store_claim(r->store, m->claim, error));
        TRY(delivery_send(r->link, m, error));
        TRY(delivery_receive(r->link, DELIVERY_HALF, DELIVERY_WITHDRAWN, m, error));
        if (m->kind == DELIVERY_WITHDRAWN) {
            return OPAF_OK;
        }
        memcpy(r->batch.batch_seed, m->seed, SEED_BYTES);
        TRY(writer_open(r->store, &r->batch, offer->first, &r->writer, error));
        TRY(receive_material(r, offer->runs, error));
        TRY(delivery_receive(r->link, DELIVERY_END, DELIVERY_END, m, error));
        TRY(writer_publish(r->writer, (double)m->time / 1e6 / (double)offer->runs, true, error));
        r->result->runs_added += offer->runs;
    }
    return delivery_send(r->link, &(delivery_message){.kind = DELIVERY_HAVE}, error);
}

static STATUS ask(const refill *r, delivery_message *offer, opaf_error *error)
{
    const plan *p = store_plan(r->store);
    uint64_t pair_bytes = store_run_bytes(p, PARTY_1) + store_run_bytes(p, PARTY_2);
    uint64_t most = larger(larger(BATCH_BYTES / pair_bytes, BATCH_LEAST_RUNS),
                           divide_up(r->wanted, MOST_BATCHES));
    store_past past;
    TRY(admin_past(r->store, r->deal, &past, error));
    uint64_t lacking = r->wanted - smaller(r->wanted, r->result->runs_added);
    delivery_message m = {DELIVERY_ASK, .first = past.end, .runs = smaller(lacking, most),
                          .time = past.closed_before};
    memcpy(m.plan, p->digest, DIGEST_BYTES);
    TRY(top_up_check_numbers(m.first, m.runs, error));
    TRY(delivery_send(r->link, &m, error));
    return delivery_receive(r->link, DELIVERY_OFFER, DELIVERY_OFFER, offer, error);
}

/* What queries spend meanwhile is not made up for, or a busy store would never be done. */
static STATUS count_wanted(refill *r, opaf_error *error)
{
    role party = store_identify(r->store)->party;
    top_up t = {store_plan(r->store), r->options, party, store_path(r->store), GENERATE_COMPLETE};
    store_room rooms[2];
    uint64_t left = 0;
    TRY(store_runs_left(r->store, &left, error));
    TRY(admin_room(r->store, &rooms[0], error));
    rooms[1] = rooms[0];
    TRY(top_up_size(&t, left, rooms, &r->wanted, error));
    r->result->end = t.end;
    r->run_bytes = store_run_bytes(t.plan, party);
    return OPAF_OK;
}

/* The last offer, which is empty, also says that the acknowledgements are durable. */
opaf_status refill_over(peer_link link, store *s, const uint8_t deal[STORE_ID_BYTES],
                        const generate_options *options, generate_result *result, opaf_error *error)
{
    refill r = {link, s, deal, options, result, .start = clock_seconds()};
    TRY(count_wanted(&r, error));
    r.wanted += result->runs_added; /* Under other credentials. */
    for (;;) {
        delivery_message offer, scratch;
        TRY(ask(&r, &offer, error));
        if (offer.runs == 0) {
            return OPAF_OK;
        }
        opaf_status status = take(&r, &offer, &scratch, error);
        writer_close(r.writer);
        secret_free(r.bytes, r.room);
        secret_wipe(&r.batch, sizeof r.batch);
        secret_wipe(&scratch, sizeof scratch);
        r.writer = NULL;
        r.bytes = NULL;
        TRY(status);
    }
}
