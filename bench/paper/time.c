/* The paper's running times, and its case study. */
#include "bench/paper/paper.h"

#include <math.h>

enum {
    LAN_REPEATS = 5,
    WAN_REPEATS = 2,
    STEPS = 99, /* Google-30's recurrent layer, and its units. */
    UNITS = 100
};

static size_t repeats_on(const paper_context *c, const bench_network *net, size_t on_lan)
{
    if (c->repeats) {
        return c->repeats;
    }
    return net == &BENCH_LAN ? on_lan : WAN_REPEATS;
}

static opaf_status find_time(const paper_context *c, const workload_request *request,
                             const void *setting, double *out, opaf_error *error)
{
    const bench_network *net = setting;
    const trial t = {*net, MODES_WARM_ONLY,
                     request->is_joint ? 1 : repeats_on(c, net, LAN_REPEATS)};
    const json_t *row = NULL;
    TRY(measure_request(c->leader, request, &t, c->results, &row, error));
    const char *field = request->is_joint ? "joint.total_seconds" : "online.seconds";
    *out = member_number(row, field) * (net == &BENCH_LAN ? 1e3 : 1);
    return OPAF_OK;
}

opaf_status paper_time(const paper_context *c, opaf_error *error)
{
    static const paper_line lan[] = {{"MP-SPDZ", NULL, 16, {419, 419, 103621, NAN}},
                                     {"SIRNN", "sirnn", 16, {NAN, 172, 314, 327}},
                                     {"OPAF", "opaf", 16, {143, 95, 186, 189}},
                                     {NULL, "fast", 16, {0}}};
    static const paper_line wan[] = {{"MP-SPDZ", NULL, 16, {6.79, 6.79, 1884.15, NAN}},
                                     {"SIRNN", "sirnn", 16, {NAN, 3.16, 5.71, 5.39}},
                                     {"OPAF", "opaf", 16, {1.99, 1.35, 3.20, 3.15}},
                                     {NULL, "fast", 16, {0}}};
    json_t *section =
        report_section(c->report, "lan", "16,384 values on the LAN, in ms", PAPER_COLUMNS);
    section_text(section,
                 "The LAN has a round trip of 0.3 ms and 358 MB/s. The paper ran 4 threads a party "
                 "on a Core i9-12900KF. Here each party has %u, and times are medians with a warm "
                 "store, reserving and reading included. With no dealer it is one run, "
                 "with its base transfers.",
                 c->leader->settings.threads);
    TRY(paper_compare(c, section, lan, LENGTH(lan), find_time, &BENCH_LAN, error));
    TRY(paper_compare_jointly(c, section, find_time, &BENCH_LAN, error));
    section =
        report_section(c->report, "wan", "16,384 values on the WAN, in seconds", PAPER_COLUMNS);
    section_text(
        section,
        "The WAN has a round trip of 40 ms and 45 MB/s, so a round costs 20 ms, and rounds are "
        "most of the time here. The paper's times also hold 40 to 120 MB of traffic. Its link was "
        "shaped below TCP; the relay here is above it, so TCP's slow start costs nothing.");
    TRY(paper_compare(c, section, wan, LENGTH(wan), find_time, &BENCH_WAN, error));
    return paper_compare_jointly(c, section, find_time, &BENCH_WAN, error);
}

typedef struct {
    double bytes;
    double rounds;
    double seconds;
} study_cost;

static STATUS run_study(const paper_context *c, const char *suite, const bench_network *net,
                        study_cost *out, opaf_error *error)
{
    const workload_request step[] = {
        {.name = "sigmoid", .suite = suite, .count = UNITS, .in = {16, 8}, .out = {16, 14}},
        {.name = "tanh", .suite = suite, .count = UNITS, .in = {16, 9}, .out = {16, 9}}};
    const trial t = {*net, MODES_WARM_ONLY, repeats_on(c, net, STEPS)};
    *out = (study_cost){0};
    for (size_t i = 0; i < LENGTH(step); i++) {
        const json_t *row = NULL;
        TRY(measure_request(c->leader, &step[i], &t, c->results, &row, error));
        out->bytes += STEPS * member_number(row, "online.bytes");
        out->rounds += STEPS * member_number(row, "online.rounds");
        out->seconds += STEPS * member_number(row, "online.warm.mean");
    }
    return OPAF_OK;
}

static void add_study(json_t *section, const char *name, const char *source, study_cost lan,
                      double wan_seconds)
{
    json_t *row = section_row(section);
    row_text(row, "%s", name);
    row_text(row, "%s", source);
    row_number(row, lan.bytes / 1e6);
    row_number(row, lan.rounds);
    row_number(row, lan.seconds);
    row_number(row, wan_seconds);
}

opaf_status paper_google30(const paper_context *c, opaf_error *error)
{
    static const struct {
        const char *technique;
        const char *suite;
        study_cost lan;
        double wan_seconds;
    } lines[] = {{"SIRNN", "sirnn", {98.93e6, NAN, 10.17}, 442.96},
                 {"OPAF", "opaf", {78.16e6, NAN, 8.27}, 340.06},
                 {.suite = "fast"}};
    json_t *section =
        report_section(c->report, "google30", "The activations of one Google-30 query",
                       "Protocol|Source|Traffic, MB|Rounds|LAN, s|WAN, s");
    for (size_t i = 0; i < LENGTH(lines); i++) {
        if (lines[i].technique) {
            add_study(section, lines[i].technique, "paper", lines[i].lan, lines[i].wan_seconds);
        }
        study_cost lan;
        study_cost wan;
        TRY(run_study(c, lines[i].suite, &BENCH_LAN, &lan, error));
        TRY(run_study(c, lines[i].suite, &BENCH_WAN, &wan, error));
        add_study(section, lines[i].suite, "here", lan, wan.seconds);
    }
    section_text(
        section,
        "99 steps, each of 100 sigmoids (16 bits, scale 8 to 14) and then 100 tanh (16 bits, scale "
        "9). No cost depends on the values, so these are made up. Times are 99 times the mean of "
        "%zu steps on the LAN and %zu on the WAN; --repeats 99 runs them all. Each call reserves "
        "and reads a run of its own, which a compiled model does once a query.",
        repeats_on(c, &BENCH_LAN, STEPS), repeats_on(c, &BENCH_WAN, STEPS));
    section_text(
        section,
        "Calls this small pay for rounds alone. The inputs have more than 4 integer bits, so "
        "opaf takes SIRNN's expn, as in the paper. Its tables are then most of the traffic in "
        "both suites, so the blocks that opaf saves show in rounds more than in bytes.");
    return OPAF_OK;
}
