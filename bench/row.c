/* From samples to a row of results. */
#include "bench/measure.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bench/harness/control.h"
#include "bench/report/report.h"
#include "bench/statistics.h"
#include "formats/json.h"

static const json_t *party_sample(const json_t *sample, size_t index)
{
    return json_array_get(member(sample, "parties"), index);
}

static double party_sum(const json_t *sample, const char *key)
{
    return member_number(party_sample(sample, 0), key) +
           member_number(party_sample(sample, 1), key);
}

static double sample_seconds(const json_t *sample)
{
    return member_number(sample, "seconds");
}

static double call_seconds(const json_t *sample)
{
    return member_number(party_sample(sample, 1), "call");
}

static double latency_seconds(const json_t *sample)
{
    return member_number(party_sample(sample, 1), "latency");
}

/* If memory runs out, the result has no samples. */
static statistics summarise(const json_t *samples, double (*read)(const json_t *))
{
    size_t count = json_array_size(samples);
    double *values = calloc(count + 1, sizeof *values);
    for (size_t i = 0; values && i < count; i++) {
        values[i] = read(json_array_get(samples, i));
    }
    statistics s = statistics_of(values, values ? count : 0);
    free(values);
    return s;
}

static json_t *describe_times(const json_t *samples)
{
    statistics s = summarise(samples, sample_seconds);
    if (s.samples == 0) {
        return json_null();
    }
    return json_pack("{sf sf sf sf sf sf sI}", "median", s.median, "p99", s.p99, "spread", s.spread,
                     "mean", s.mean, "min", s.min, "max", s.max, "samples", (json_int_t)s.samples);
}

/* The sample nearest to the median, whose parts then add up. */
static const json_t *typical_sample(const json_t *samples)
{
    double median = summarise(samples, sample_seconds).median;
    const json_t *best = json_array_get(samples, 0);
    for (size_t i = 1; i < json_array_size(samples); i++) {
        const json_t *other = json_array_get(samples, i);
        if (fabs(sample_seconds(other) - median) < fabs(sample_seconds(best) - median)) {
            best = other;
        }
    }
    return best;
}

/* A time counts as cold only if both kernels really dropped their store. */
static json_t *describe_cold(const json_t *samples)
{
    for (size_t i = 0; i < 2 * json_array_size(samples); i++) {
        if (!json_is_true(member(party_sample(json_array_get(samples, i / 2), i % 2), "evicted"))) {
            return json_null();
        }
    }
    return describe_times(samples);
}

/* The mean of two parties' samples, which may be the same one. */
static json_t *describe_parts(const json_t *one, const json_t *other)
{
    static const char *const names[] = {"store", "computing", "waiting"};
    json_t *parts = json_object();
    for (size_t i = 0; i < LENGTH(names); i++) {
        double sum = member_number(one, names[i]) + member_number(other, names[i]);
        json_object_set_new(parts, names[i], json_finite(sum / 2));
    }
    return parts;
}

/* Each block under its caller, as the mean of the parties. Time includes the blocks inside. */
static json_t *describe_blocks(const circuit *c, size_t parent, const json_t *sample, double *total)
{
    json_t *blocks = json_array();
    *total = 0;
    for (size_t i = 0; i < 2; i++) {
        *total +=
            json_number_value(json_array_get(member(party_sample(sample, i), "blocks"), parent)) /
            2;
    }
    for (size_t i = parent + 1; i < c->block_count; i++) {
        const circuit_block *block = &c->blocks[i];
        if (block->parent != parent) {
            continue;
        }
        double seconds = 0;
        json_t *inner = describe_blocks(c, i, sample, &seconds);
        *total += seconds;
        if (!block->is_correlation) {
            json_array_append_new(blocks, json_pack("{so sI sf sO}", "name", json_text(block->name),
                                                    "calls", (json_int_t)block->calls, "seconds",
                                                    seconds, "blocks", inner));
        }
        json_decref(inner);
    }
    return blocks;
}

static json_t *describe_profile(const circuit *c, const json_t *samples)
{
    if (json_array_size(samples) == 0) {
        return json_null();
    }
    double seconds = 0;
    json_t *blocks = describe_blocks(c, 0, typical_sample(samples), &seconds);
    return json_pack("{sf so}", "seconds", seconds, "blocks", blocks);
}

static json_t *describe_later(const json_t *samples)
{
    json_t *later = describe_times(samples);
    const json_t *one = json_array_get(samples, 0);
    if (one) {
        json_object_set(later, "rounds", member(party_sample(one, 0), "rounds"));
        json_object_set_new(later, "bytes", json_integer((json_int_t)party_sum(one, "bytes_sent")));
    }
    return later;
}

/* Each party's peak on any connection, or null if it was not watched. */
static json_t *describe_memory(const sample_set *s)
{
    const json_t *later = s->modes[MODE_LATER];
    double peaks[2];
    for (size_t i = 0; i < 2; i++) {
        peaks[i] = member_number(party_sample(json_array_get(s->first, 0), i), "memory_bytes");
        for (size_t j = 0; j < json_array_size(later); j++) {
            peaks[i] = fmax(
                peaks[i], member_number(party_sample(json_array_get(later, j), i), "memory_bytes"));
        }
    }
    return isnan(peaks[0] + peaks[1])
               ? json_null()
               : json_pack("[II]", (json_int_t)peaks[0], (json_int_t)peaks[1]);
}

static json_t *describe_online(const workload *w, const sample_set *s, double libm)
{
    const json_t *first = json_array_get(s->first, 0);
    const json_t *warm = s->modes[MODE_WARM];
    const json_t *one = party_sample(typical_sample(warm), 0);
    const json_t *two = party_sample(typical_sample(warm), 1);
    double seconds = summarise(warm, sample_seconds).median;
    return json_pack("{sf sO sI so sf sf so so so so s[oo] so so so}", "seconds", seconds, "rounds",
                     member(party_sample(first, 0), "rounds"), "bytes",
                     (json_int_t)party_sum(first, "bytes_sent"), "times_libm",
                     json_finite(seconds / (libm * (double)w->activations)), "first_seconds",
                     sample_seconds(first), "call_seconds", summarise(warm, call_seconds).median,
                     "warm", describe_times(warm), "cold", describe_cold(s->modes[MODE_COLD]),
                     "preloaded", describe_times(s->modes[MODE_PRELOADED]), "parts",
                     describe_parts(one, two), "parties", describe_parts(one, one),
                     describe_parts(two, two), "profile",
                     describe_profile(&w->program.plan.circuit, s->modes[MODE_BLOCKS]), "later",
                     describe_later(s->modes[MODE_LATER]), "memory_bytes", describe_memory(s));
}

/* At party 2. */
static json_t *describe_latency(const sample_set *s)
{
    const json_t *warm = s->modes[MODE_WARM];
    return json_pack("{sf sO sO}", "seconds", summarise(warm, latency_seconds).median, "delays",
                     member(party_sample(typical_sample(warm), 1), "delays"), "first_delays",
                     member(party_sample(json_array_get(s->first, 0), 1), "delays"));
}

static json_t *describe_offline(const json_t *first)
{
    return json_pack("{sO sI s[OO]}", "seconds", member(party_sample(first, 0), "offline_seconds"),
                     "bytes", (json_int_t)party_sum(first, "offline_bytes"), "store_bytes",
                     member(party_sample(first, 0), "offline_bytes"),
                     member(party_sample(first, 1), "offline_bytes"));
}

static json_t *describe_curve(const workload *w)
{
    json_t *points = json_array();
    double width = ((double)w->window[1] - (double)w->window[0] + 1) / ERROR_CURVE_POINTS;
    for (size_t i = 0; i < ERROR_CURVE_POINTS; i++) {
        double middle = (double)w->window[0] + width * ((double)i + 0.5);
        if (!isnan(w->error_curve[i])) {
            json_array_append_new(
                points,
                json_pack("[ff]", ldexp(middle, -(int)w->request.in.scale), w->error_curve[i]));
        }
    }
    return points;
}

static json_t *describe_job(const workload *w, const bench_network *net, unsigned threads)
{
    static const char *const kinds[] = {"function", "block", "model"};
    const plan *p = &w->program.plan;
    char name[PATH_MAX];
    (void)snprintf(name, sizeof name, "%s", w->kind == WORKLOAD_MODEL ? w->request.name : p->name);
    text_make_printable(name);
    return json_pack("{so ss ss ss sf sf sI sI si si si si si si sb sb}", "function",
                     json_text(name), "kind", kinds[w->kind], "suite", p->suite, "network",
                     net->name, "round_trip", net->round_trip, "bandwidth", net->bandwidth, "count",
                     (json_int_t)w->request.count, "activations", (json_int_t)w->activations,
                     "threads", (int)threads, "in_bits", (int)p->inputs[0].bits, "in_scale",
                     (int)p->inputs[0].scale, "out_bits", (int)p->outputs[0].bits, "out_scale",
                     (int)p->outputs[0].scale, "precision", (int)p->precision, "compiled",
                     w->is_compiled, "guarded", p->is_guarded);
}

/* Both phases together. */
static json_t *describe_joint(const workload *w, const json_t *row, double bytes, double libm)
{
    if (!w->request.is_joint) {
        return json_null();
    }
    double seconds = member_number(row, "offline.seconds") + member_number(row, "online.seconds");
    return json_pack("{sf sf sf so}", "bytes", bytes, "total_bytes",
                     bytes + member_number(row, "online.bytes"), "total_seconds", seconds,
                     "times_libm", json_finite(seconds / libm / (double)w->activations));
}

json_t *row_create(const workload *w, const bench_network *net, unsigned threads,
                   const sample_set *samples)
{
    double libm = summarise(samples->libm, json_number_value).median;
    double bound = w->kind == WORKLOAD_MODEL ? NAN : w->program.plan.max_error_ulp;
    json_t *row = describe_job(w, net, threads);
    json_t *findings = json_pack(
        "{sf so so sI so so so s{sf so} so}", "max_error_ulp", w->max_error_ulp, "error_bound_ulp",
        json_finite(bound), "relative_error", json_finite(w->relative_error), "outputs_checked",
        (json_int_t)w->checked, "offline", describe_offline(json_array_get(samples->first, 0)),
        "online", describe_online(w, samples, libm), "latency", describe_latency(samples), "floors",
        "libm_seconds", libm, "socket", describe_times(samples->modes[MODE_SOCKET]), "error_curve",
        describe_curve(w));
    if (json_object_update_new(row, findings) != 0 ||
        json_object_set_new(row, "joint", describe_joint(w, row, samples->joint_bytes, libm)) !=
            0) {
        json_decref(row);
        return NULL;
    }
    return row;
}
