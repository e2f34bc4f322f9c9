#include "bench/measure.h"

#include <math.h>
#include <unistd.h>

#include "bench/machine.h"

enum {
    MAX_AUTOMATIC_REPEATS = 201,
    MAX_SIDE_REPEATS = 3, /* For the cold store and the blocks' clocks. */
    LIBM_TIMINGS = 3,
    PROGRESS_WIDTH = 72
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
    for (size_t mode = 0; mode < MODE_COUNT; mode++) {
        bool is_side = mode == MODE_COLD || mode == MODE_BLOCKS;
        repeats[mode] = is_side && wanted > MAX_SIDE_REPEATS ? MAX_SIDE_REPEATS : wanted;
        repeats[mode] *= t->modes >> mode & 1;
    }
    repeats[MODE_WARM] = wanted > 1 ? wanted : 0;
}

static STATUS take_sample(leader *l, workload *w, run_mode mode, json_t *into, opaf_error *error)
{
    json_t *sample = NULL;
    TRY(leader_run(l, w, mode, &sample, error));
    return json_array_append_new(into, sample) == 0 ? OPAF_OK : FAIL_MEMORY(error);
}

static STATUS take_samples(leader *l, workload *w, const trial *t, sample_set *s, opaf_error *error)
{
    size_t repeats[MODE_COUNT];
    schedule(w, t, repeats);
    size_t runs = 1 + repeats[MODE_WARM] + repeats[MODE_PRELOADED] + repeats[MODE_BLOCKS] +
                  repeats[MODE_COLD];
    TRY(leader_open(l, w, &t->network, runs, error));
    TRY(take_sample(l, w, MODE_WARM, s->first, error));
    if (l->party.waves > 1) {
        repeats[MODE_PRELOADED] = 0; /* The run does not fit in memory. */
    }
    /* What is compared takes turns, so that a change in the machine's speed touches all alike. */
    static const run_mode compared[] = {MODE_WARM, MODE_PRELOADED, MODE_SOCKET};
    for (size_t i = 0; i < LIBM_TIMINGS || i < repeats[MODE_WARM]; i++) {
        json_array_append_new(s->libm, json_real(machine_time_libm()));
        for (size_t j = 0; j < LENGTH(compared); j++) {
            if (i < repeats[compared[j]]) {
                TRY(take_sample(l, w, compared[j], s->modes[compared[j]], error));
            }
        }
    }
    /* The cold runs come last, because they leave the rest of the store cold too. */
    for (size_t i = 0; i < repeats[MODE_BLOCKS] + repeats[MODE_COLD]; i++) {
        run_mode mode = i < repeats[MODE_BLOCKS] ? MODE_BLOCKS : MODE_COLD;
        TRY(take_sample(l, w, mode, s->modes[mode], error));
    }
    if (repeats[MODE_WARM] == 0) {
        json_array_extend(s->modes[MODE_WARM], s->first);
    }
    return leader_close(l, error);
}

static void show_progress(const workload *w, const trial *t, bool done)
{
    char line[96];
    (void)snprintf(line, sizeof line, "Measuring %.16s, %s, %zu on %.20s", w->program.plan.name,
                   w->program.plan.suite, w->request.count, t->network.name);
    if (isatty(STDERR_FILENO)) {
        fprintf(stderr, "%*s\r", -PROGRESS_WIDTH, done ? "" : line);
    }
}

opaf_status measure(leader *l, workload *w, const trial *t, json_t *rows, const json_t **row,
                    opaf_error *error)
{
    sample_set samples = {.first = json_array(), .libm = json_array()};
    for (size_t mode = 0; mode < MODE_COUNT; mode++) {
        samples.modes[mode] = json_array();
    }
    workload_forget_checks(w);
    show_progress(w, t, false);
    opaf_status status = take_samples(l, w, t, &samples, error);
    show_progress(w, t, true);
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
