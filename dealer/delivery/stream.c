/* Each thread deals a group of tiles, waits for its turn, and sends it. A tile that is too large to
 * hold is dealt on one thread, and sent piece by piece. */
#include "dealer/delivery/stream.h"

#include <pthread.h>
#include <string.h>

#include "base/aes.h"
#include "base/clock.h"
#include "circuit/layout.h"
#include "dealer/dealer.h"

enum {
    GROUP_BYTES = 1 << 20, /* Of both halves. */
    HELD_MAX_BYTES = 32 << 20,
    MAX_THREADS = 64,
    /* The streams of AES in counter mode, under the batch's seed. */
    STREAM_OF_TILES = 0,
    STREAM_OF_BATCH = 1,
    TILE_BLOCKS = sizeof(tile_seeds) / sizeof(aes_block)
};

typedef struct {
    peer_link link;
    const plan *plan;
    role party;
    const uint8_t *seed;
    uint8_t batch_seed[SEED_BYTES];
    uint64_t tiles, group_tiles;
    size_t tile_bytes;

    pthread_mutex_t mutex;
    pthread_cond_t moved;
    uint64_t taken, sent; /* Tiles. */
    opaf_error failure;   /* The first. */
} half;

typedef struct {
    half *half;
    aes aes;
    dealer *dealer;
    buffer group;
    pthread_t thread;
} worker;

static opaf_status take_piece(void *context, role party, const uint8_t *bytes, size_t size,
                              opaf_error *error)
{
    worker *w = context;
    if (party != w->half->party) {
        return OPAF_OK;
    }
    if (w->half->tile_bytes > HELD_MAX_BYTES) {
        return link_exchange(w->half->link, (exchange){bytes, size, NULL, 0}, error);
    }
    buffer_append(&w->group, bytes, size);
    return w->group.failed ? FAIL_MEMORY(error) : OPAF_OK;
}

/* A thin client's half is its seeds, and takes no dealing. */
static STATUS deal_tile(worker *w, const tile_seeds *seeds, opaf_error *error)
{
    const half *h = w->half;
    uint8_t header[2 * SEED_BYTES];
    if (h->tile_bytes > sizeof header) {
        TRY(w->dealer ? OPAF_OK
                      : dealer_create(&h->plan->circuit, h->batch_seed, &w->dealer, error));
        return dealer_stream(w->dealer, seeds, take_piece, w, error);
    }
    memcpy(header + MATERIAL_SEED, seeds->party[h->party - 1], SEED_BYTES);
    memcpy(header + MATERIAL_COMMON_KEY, seeds->common, SEED_BYTES);
    opaf_status status = take_piece(w, h->party, header, sizeof header, error);
    secret_wipe(header, sizeof header);
    return status;
}

static STATUS expand(aes *a, uint64_t stream, uint64_t first, void *out, size_t size,
                     opaf_error *error)
{
    aes_block blocks[TILE_BLOCKS];
    aes_stream(a, stream, first, blocks, size / sizeof *blocks);
    memcpy(out, blocks, size);
    secret_wipe(blocks, sizeof blocks);
    return a->failed ? FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL failed to compute AES") : OPAF_OK;
}

static STATUS deal_group(worker *w, uint64_t first, uint64_t end, opaf_error *error)
{
    tile_seeds seeds;
    opaf_status status = OPAF_OK;
    w->group.size = 0;
    for (uint64_t tile = first; status == OPAF_OK && tile < end; tile++) {
        status = expand(&w->aes, STREAM_OF_TILES, tile * TILE_BLOCKS, &seeds, sizeof seeds, error);
        status = status == OPAF_OK ? deal_tile(w, &seeds, error) : status;
    }
    secret_wipe(&seeds, sizeof seeds);
    return status;
}

static STATUS deal_groups(worker *w, opaf_error *error)
{
    half *h = w->half;
    for (;;) {
        (void)pthread_mutex_lock(&h->mutex);
        uint64_t first = h->taken, end = h->taken = smaller(first + h->group_tiles, h->tiles);
        (void)pthread_mutex_unlock(&h->mutex);
        if (first == end) {
            return OPAF_OK;
        }
        TRY(deal_group(w, first, end, error));

        (void)pthread_mutex_lock(&h->mutex);
        while (h->sent < first && h->failure.status == OPAF_OK) {
            (void)pthread_cond_wait(&h->moved, &h->mutex);
        }
        bool has_failed = h->failure.status != OPAF_OK;
        (void)pthread_mutex_unlock(&h->mutex);
        if (has_failed) {
            return OPAF_OK;
        }
        TRY(link_exchange(h->link, (exchange){w->group.data, w->group.size, NULL, 0}, error));

        (void)pthread_mutex_lock(&h->mutex);
        h->sent = end;
        (void)pthread_cond_broadcast(&h->moved);
        (void)pthread_mutex_unlock(&h->mutex);
    }
}

static STATUS key_generator(aes *a, const uint8_t *seed, opaf_error *error)
{
    TRY(aes_create(a, aes_best_engine(cpu_backend()), error));
    aes_set_key(a, seed);
    return OPAF_OK;
}

static void *work(void *context)
{
    worker *w = context;
    half *h = w->half;
    opaf_error failure;
    if (key_generator(&w->aes, h->seed, &failure) != OPAF_OK ||
        deal_groups(w, &failure) != OPAF_OK) {
        (void)pthread_mutex_lock(&h->mutex);
        h->failure = h->failure.status == OPAF_OK ? failure : h->failure;
        (void)pthread_cond_broadcast(&h->moved);
        (void)pthread_mutex_unlock(&h->mutex);
    }
    aes_destroy(&w->aes);
    dealer_free(w->dealer);
    buffer_free(&w->group);
    return NULL;
}

static STATUS send_material(half *h, unsigned threads, opaf_error *error)
{
    worker workers[MAX_THREADS] = {{.half = h}};
    size_t wanted = smaller(smaller(threads, MAX_THREADS), divide_up(h->tiles, h->group_tiles));
    size_t count = 1;
    for (; h->tile_bytes <= HELD_MAX_BYTES && count < wanted; count++) {
        workers[count].half = h;
        if (pthread_create(&workers[count].thread, NULL, work, &workers[count]) != 0) {
            break;
        }
    }
    work(&workers[0]);
    for (size_t i = 1; i < count; i++) {
        (void)pthread_join(workers[i].thread, NULL);
    }
    return h->failure.status == OPAF_OK ? OPAF_OK
                                        : FAIL(error, h->failure.status, "%s", h->failure.message);
}

static STATUS send_head(half *h, opaf_error *error)
{
    aes a = {0};
    delivery_message head = {.kind = DELIVERY_HALF};
    opaf_status status = key_generator(&a, h->seed, error);
    if (status == OPAF_OK) {
        status = expand(&a, STREAM_OF_BATCH, 0, h->batch_seed, SEED_BYTES, error);
    }
    if (h->party == PARTY_1) {
        memcpy(head.seed, h->batch_seed, SEED_BYTES);
    }
    status = status == OPAF_OK ? delivery_send(h->link, &head, error) : status;
    secret_wipe(&head, sizeof head);
    aes_destroy(&a);
    return status;
}

opaf_status stream_half(peer_link link, const plan *p, role party, const pending_batch *batch,
                        unsigned threads, opaf_error *error)
{
    const size_t *bytes = p->cost.material_bytes;
    double start = clock_seconds();
    half h = {link,
              p,
              party,
              batch->seed,
              .group_tiles = divide_up(GROUP_BYTES, bytes[0] + bytes[1]),
              .tile_bytes = bytes[party - 1],
              .mutex = PTHREAD_MUTEX_INITIALIZER,
              .moved = PTHREAD_COND_INITIALIZER};
    if (__builtin_mul_overflow(batch->runs, p->tiles, &h.tiles) ||
        h.tiles > INT64_MAX / TILE_BLOCKS) {
        return FAIL(error, OPAF_ERROR_LIMIT, "the batch is too large for any store");
    }
    opaf_status status = send_head(&h, error);
    status = status == OPAF_OK ? send_material(&h, threads, error) : status;
    secret_wipe(h.batch_seed, SEED_BYTES);
    TRY(status);
    uint64_t took = (uint64_t)((clock_seconds() - start) * 1e6);
    return delivery_send(link, &(delivery_message){DELIVERY_END, .time = took}, error);
}
