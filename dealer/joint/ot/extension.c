#include "dealer/joint/ot/extension.h"

#include <stdlib.h>
#include <string.h>

#include "base/arena.h"
#include "circuit/executor/pool.h"
#include "dealer/joint/ot/trees.h"
#include "dealer/kernels/sheaf.h"

enum {
    MAX_THREADS = 16,
    /* The sheaves in one message. A slow network gets long ones, since each costs a delay. Both
     * are part of the protocol. */
    MESSAGE_SHEAVES = 64,
    SLOW_MESSAGE_SHEAVES = 512,
    AS_SENDER = 0,
    AS_RECEIVER = 1
};

/* One thread's. */
typedef struct {
    aes *leaves[2];
    arena work;
} lane;

struct extension {
    peer_link link;
    unsigned k;
    aes_block delta;
    sheaf_kernel *expand;
    uint64_t sheaves[2]; /* Made so far, by direction. No stretch of a stream is used twice. */
    arena messages[2];
    pool *pool;
    size_t lane_count;
    lane lanes[MAX_THREADS];
};

unsigned extension_k(network n)
{
    return n == NETWORK_WAN ? 8 : 4;
}

static size_t sheaf_bytes(unsigned k)
{
    return (SHEAF_COLUMNS / k - 1) * sizeof(sheaf_column);
}

uint64_t extension_bytes(unsigned k, uint64_t transfers)
{
    return divide_up(transfers, SHEAF_TRANSFERS) * sheaf_bytes(k);
}

static size_t leaf_count(const extension *e)
{
    return (size_t)SHEAF_COLUMNS / e->k << e->k;
}

static STATUS key_lane(const extension *e, lane *l, const tree_leaves *seeds, opaf_error *error)
{
    aes_engine engine = aes_best_engine(cpu_backend());
    for (size_t as = AS_SENDER; as <= AS_RECEIVER; as++) {
        const aes_block *keys = as == AS_SENDER ? seeds->punctured : seeds->whole;
        l->leaves[as] = calloc(leaf_count(e), sizeof(aes));
        if (!l->leaves[as]) {
            return FAIL_MEMORY(error);
        }
        for (size_t i = 0; i < leaf_count(e); i++) {
            TRY(aes_create(&l->leaves[as][i], engine, error));
            aes_set_key(&l->leaves[as][i], (const uint8_t *)&keys[i]);
        }
    }
    return arena_reserve(&l->work, sizeof(sheaf), error);
}

static STATUS set_up(extension *e, tree_leaves *seeds, opaf_error *error)
{
    TRY(secret_random(&e->delta, sizeof e->delta, error));
    TRY(trees_plant(e->link, e->k, e->delta, seeds, error));
    for (size_t i = 0; i < e->lane_count; i++) {
        TRY(key_lane(e, &e->lanes[i], seeds, error));
    }
    return pool_create(e->lane_count, &e->pool, error);
}

opaf_status extension_create(peer_link link, unsigned k, unsigned threads, extension **out,
                             opaf_error *error)
{
    extension *e = calloc(1, sizeof *e);
    tree_leaves *seeds = calloc(1, sizeof *seeds);
    opaf_status status = e && seeds ? OPAF_OK : FAIL_MEMORY(error);
    if (status == OPAF_OK) {
        *e = (extension){link, k, .expand = sheaf_kernel_for(cpu_backend()),
                         .lane_count = smaller(threads, MAX_THREADS)};
        status = set_up(e, seeds, error);
    }
    secret_free(seeds, sizeof *seeds);
    if (status != OPAF_OK) {
        extension_free(e);
    }
    *out = status == OPAF_OK ? e : NULL;
    return status;
}

void extension_free(extension *e)
{
    if (!e) {
        return;
    }
    pool_free(e->pool);
    for (lane *l = e->lanes; l < e->lanes + e->lane_count; l++) {
        for (size_t as = AS_SENDER; as <= AS_RECEIVER; as++) {
            for (size_t i = 0; l->leaves[as] && i < leaf_count(e); i++) {
                aes_destroy(&l->leaves[as][i]);
            }
            free(l->leaves[as]);
        }
        arena_free(&l->work);
    }
    arena_free(&e->messages[0]);
    arena_free(&e->messages[1]);
    secret_free(e, sizeof *e);
}

const aes_block *extension_delta(const extension *e)
{
    return &e->delta;
}

/* Copies a sheaf to the targets that hold transfer `first` and those after it. */
static void deliver(const sheaf *s, ot_order order, uint64_t first)
{
    size_t low = 0;
    for (size_t high = order.count; high - low > 1;) {
        size_t middle = (low + high) / 2;
        *(order.targets[middle].first <= first ? &low : &high) = middle;
    }
    for (size_t done = 0; low < order.count && done < SHEAF_TRANSFERS; low++) {
        const ot_target *to = &order.targets[low];
        size_t skipped = first + done - to->first;
        size_t count = smaller(to->count - skipped, SHEAF_TRANSFERS - done);
        memcpy(to->keys + skipped * sizeof *s->keys, s->keys + done, count * sizeof *s->keys);
        if (to->choices) {
            memcpy(to->choices + skipped, s->choices + done, count);
        }
        done += count;
    }
}

/* One direction's sheaves in one message. */
typedef struct {
    extension *e;
    size_t as;
    ot_order order;
    uint64_t total, first;
    size_t count, parts;
} stint;

static void run_part(void *context, size_t part)
{
    const stint *job = context;
    const extension *e = job->e;
    const lane *l = &e->lanes[part];
    for (size_t i = job->count * part / job->parts; i < job->count * (part + 1) / job->parts; i++) {
        sheaf_task task = {l->leaves[job->as], e->k, job->as == AS_SENDER ? &e->delta : NULL,
                           e->sheaves[job->as] + i,
                           (uint8_t *)e->messages[job->as].memory + i * sheaf_bytes(e->k)};
        e->expand(&task, l->work.memory);
        deliver(l->work.memory, job->order, (job->first + i) * SHEAF_TRANSFERS);
    }
}

static STATUS run_stint(stint *job, opaf_error *error)
{
    extension *e = job->e;
    job->parts = smaller(e->lane_count, job->count);
    if (job->count > 0) {
        pool_run(e->pool, job->parts, run_part, job);
    }
    e->sheaves[job->as] += job->count;
    job->first += job->count;
    for (size_t i = 0; i < job->parts * leaf_count(e); i++) {
        if (e->lanes[i / leaf_count(e)].leaves[job->as][i % leaf_count(e)].failed) {
            return FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL failed to encrypt with AES");
        }
    }
    return OPAF_OK;
}

opaf_status extension_run(extension *e, ot_order as_sender, ot_order as_receiver, opaf_error *error)
{
    stint jobs[2] = {{e, AS_SENDER, as_sender, .total = 0},
                     {e, AS_RECEIVER, as_receiver, .total = 0}};
    size_t most = e->k == extension_k(NETWORK_WAN) ? SLOW_MESSAGE_SHEAVES : MESSAGE_SHEAVES;
    for (stint *job = jobs; job < jobs + 2; job++) {
        if (job->order.count > 0) {
            const ot_target *last = &job->order.targets[job->order.count - 1];
            job->total = divide_up(last->first + last->count, SHEAF_TRANSFERS);
        }
        size_t bytes = smaller(job->total, most) * sheaf_bytes(e->k);
        TRY(arena_reserve(&e->messages[job->as], bytes, error));
    }
    while (jobs[0].first < jobs[0].total || jobs[1].first < jobs[1].total) {
        for (stint *job = jobs; job < jobs + 2; job++) {
            job->count = smaller(job->total - job->first, most);
        }
        TRY(run_stint(&jobs[AS_RECEIVER], error));
        exchange x = {e->messages[AS_RECEIVER].memory, jobs[AS_RECEIVER].count * sheaf_bytes(e->k),
                      e->messages[AS_SENDER].memory, jobs[AS_SENDER].count * sheaf_bytes(e->k)};
        TRY(link_exchange(e->link, x, error));
        TRY(run_stint(&jobs[AS_SENDER], error));
    }
    return OPAF_OK;
}
