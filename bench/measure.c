#include "bench/measure.h"

#include <math.h>
#include <stdio.h>

#include "base/command/progress_bar.h"
#include "bench/machine.h"
#include "dealer/joint/ot/extension.h"

enum {
    MAX_AUTOMATIC_REPEATS = 201,
    MAX_SIDE_REPEATS = 3, /* For the cold store, the blocks' clocks and later connections. */
    LIBM_TIMINGS = 3,
    LARGE_RUN_BYTES = 64 << 20,
    MODES_OF_DEAR_RUNS = 1 << MODE_WARM | 1 << MODE_SOCKET | 1 << MODE_LATER
};

static double material_bytes(const workload *w, role side)
{
    const plan *p = &w->program.plan;
    size_t tiles = divide_up(w->request.count, p->count) * p->tiles;
    return (double)tiles * (double)p->cost.material_bytes[side - 1];
}

double measure_estimate(const workload *w, const bench_network *net)
{
    const plan *p = &w->program.plan;
    double one_way = (double)plan_online_bytes(p) * (double)w->request.count / (double)p->count / 2;
    double seconds = 1e-3 + (double)(p->cost.rounds + 2) * (net->round_trip / 2 + 20e-6);
    seconds += (material_bytes(w, PARTY_1) + material_bytes(w, PARTY_2) + one_way) / 150e6;
    if (w->request.is_joint) {
        double tiles = (double)(divide_up(w->request.count, p->count) * p->tiles);
        double joint = tiles * survey_bytes(&w->survey, extension_k(joint_network(net)));
        seconds += joint / 500e6;
        one_way += joint / 2;
    }
    return seconds + (net->bandwidth > 0 ? one_way / net->bandwidth : 0);
}

/* How many runs each mode gets, the first run aside. */
static void schedule(const workload *w, const trial *t, size_t repeats[MODE_COUNT])
{
    size_t wanted = t->repeats;
    if (wanted == 0) {
        double seconds = measure_estimate(w, &t->network);
        wanted = seconds > 1 ? 1 : (size_t)fmin(fmax(0.6 / seconds, 3), MAX_AUTOMATIC_REPEATS) | 1;
    }
    bool is_model = w->kind == WORKLOAD_MODEL;
    bool is_large =
        is_model && material_bytes(w, PARTY_1) + material_bytes(w, PARTY_2) > LARGE_RUN_BYTES;
    bool is_dear = is_large || w->request.is_joint;
    unsigned modes = is_dear && t->modes == MODES_DEFAULT ? MODES_OF_DEAR_RUNS : t->modes;
    for (size_t mode = 0; mode < MODE_COUNT; mode++) {
        bool is_side = mode == MODE_COLD || mode == MODE_BLOCKS || mode == MODE_LATER;
        repeats[mode] = is_side && wanted > MAX_SIDE_REPEATS ? MAX_SIDE_REPEATS : wanted;
        repeats[mode] *= modes >> mode & 1;
    }
    repeats[MODE_LATER] *= is_model;
    /* A large model's first run is nothing like the others: it sends the masked weights. */
    repeats[MODE_WARM] = wanted > 1 || (is_large && t->repeats == 0) ? wanted : 0;
}

/* The runs of one trial. */
typedef struct {
    leader *leader;
    workload *workload;
    size_t runs;
    char label[96];
} series;

static STATUS take_sample(const series *s, run_mode mode, json_t *into, opaf_error *error)
{
    json_t *sample = NULL;
    progress_bar_step(s->label, s->leader->runs, s->runs + 1);
    TRY(leader_run(s->leader, s->workload, mode, &sample, error));
    return json_array_append_new(into, sample) == 0 ? OPAF_OK : FAIL_MEMORY(error);
}

static STATUS take_samples(leader *l, workload *w, const trial *t, sample_set *s, opaf_error *error)
{
    size_t repeats[MODE_COUNT];
    schedule(w, t, repeats);
    series all = {.leader = l, .workload = w, .runs = 1};
    for (size_t mode = 0; mode < MODE_COUNT; mode++) {
        all.runs += mode == MODE_SOCKET ? 0 : repeats[mode];
    }
    (void)snprintf(all.label, sizeof all.label, "measuring %.16s, %s, %zu on %.20s",
                   w->program.plan.name, w->program.plan.suite, w->request.count, t->network.name);
    TRY(leader_open(l, w, &t->network, all.runs, error));
    s->joint_bytes = l->joint_bytes;
    TRY(take_sample(&all, MODE_WARM, s->first, error));
    if (l->party.waves > 1) {
        repeats[MODE_PRELOADED] = 0; /* The run does not fit in memory. */
    }
    /* What is compared takes turns, so that a change in the machine's speed touches all alike. */
    static const run_mode compared[] = {MODE_WARM, MODE_PRELOADED, MODE_SOCKET};
    for (size_t i = 0; i < LIBM_TIMINGS || i < repeats[MODE_WARM]; i++) {
        json_array_append_new(s->libm, json_real(machine_time_libm()));
        for (size_t j = 0; j < LENGTH(compared); j++) {
            if (i < repeats[compared[j]]) {
                TRY(take_sample(&all, compared[j], s->modes[compared[j]], error));
            }
        }
    }
    /* The cold runs end the connection, because they leave the rest of the store cold too. */
    for (size_t i = 0; i < repeats[MODE_BLOCKS] + repeats[MODE_COLD]; i++) {
        run_mode mode = i < repeats[MODE_BLOCKS] ? MODE_BLOCKS : MODE_COLD;
        TRY(take_sample(&all, mode, s->modes[mode], error));
    }
    for (size_t i = 0; i < repeats[MODE_LATER]; i++) {
        TRY(leader_reconnect(l, w, &t->network, error));
        TRY(take_sample(&all, MODE_LATER, s->modes[MODE_LATER], error));
    }
    if (repeats[MODE_WARM] == 0) {
        json_array_extend(s->modes[MODE_WARM], s->first);
    }
    return leader_close(l, error);
}

opaf_status measure(leader *l, workload *w, const trial *t, json_t *rows, const json_t **row,
                    opaf_error *error)
{
    sample_set samples = {.first = json_array(), .libm = json_array()};
    for (size_t mode = 0; mode < MODE_COUNT; mode++) {
        samples.modes[mode] = json_array();
    }
    workload_forget_checks(w);
    opaf_status status = take_samples(l, w, t, &samples, error);
    progress_bar_clear();
    if (status == OPAF_OK) {
        json_t *made = row_create(w, &t->network, l->settings.threads, &samples);
        status = json_array_append_new(rows, made) == 0 ? OPAF_OK : FAIL_MEMORY(error);
        if (row) {
            *row = made;
        }
    } else {
        error_prefix(error, "%s with suite %s on %s", w->request.name, w->program.plan.suite,
                     t->network.name);
    }
    json_decref(samples.first);
    json_decref(samples.libm);
    for (size_t mode = 0; mode < MODE_COUNT; mode++) {
        json_decref(samples.modes[mode]);
    }
    return status;
}

opaf_status measure_request(leader *l, const workload_request *request, const trial *t,
                            json_t *rows, const json_t **row, opaf_error *error)
{
    workload w;
    opaf_status status = workload_create(request, &w, error);
    if (status == OPAF_OK) {
        status = measure(l, &w, t, rows, row, error);
    }
    workload_free(&w);
    return status;
}

opaf_status measure_transfers(leader *l, const bench_network *net, json_t *rows, opaf_error *error)
{
    const unsigned largest_k = 8;
    size_t repeats = net->bandwidth > 0 ? (size_t)fmin(ceil(net->bandwidth / 10e6), 32) : 32;
    double transfers = (double)repeats * TIMED_TRANSFERS;
    for (unsigned k = 1; k <= largest_k; k *= 2) {
        transfer_trial found;
        TRY(leader_transfer(l, net, k, repeats, &found, error));
        json_t *row = json_pack("{ss si si sf sf}", "network", net->name, "k", (int)k, "threads",
                                (int)l->settings.threads, "per_second", transfers / found.seconds,
                                "bytes_each", (double)found.bytes / transfers);
        TRY(json_array_append_new(rows, row) == 0 ? OPAF_OK : FAIL_MEMORY(error));
    }
    return OPAF_OK;
}
