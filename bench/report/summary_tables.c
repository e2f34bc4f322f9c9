/* The tables of a benchmark's report: costs, times and the machine. */
#include "bench/report/summary.h"

#include <math.h>
#include <string.h>

#define JOB_COLUMNS "Function|Suite|Network|Count|"

enum {
    SHOWN_BLOCKS = 5
};

static json_t *start_row(json_t *section, const json_t *result)
{
    static const char *const keys[] = {"function", "suite", "network", "count"};
    json_t *row = section_row(section);
    for (size_t i = 0; i < LENGTH(keys); i++) {
        json_array_append(row, member(result, keys[i]));
    }
    return row;
}

static void row_milliseconds(json_t *row, const json_t *result, const char *path)
{
    row_number(row, 1e3 * member_number(result, path));
}

static void row_megabytes(json_t *row, const json_t *result, const char *path)
{
    row_number(row, member_number(result, path) / 1e6);
}

static void add_models(json_t *report, const json_t *results)
{
    json_t *section = NULL;
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *r = json_array_get(results, i);
        if (strcmp(member_text(r, "kind"), "model") != 0) {
            continue;
        }
        section = section
                      ? section
                      : report_section(report, "models", "Models",
                                       JOB_COLUMNS "Error|Against|First, MB|Later, MB|Later, ms|"
                                                   "Party 1, MB|Party 2, MB");
        json_t *row = start_row(section, r);
        row_number(row, member_number(r, "relative_error"));
        row_text(row, "%s", json_is_true(member(r, "compiled")) ? "simulation" : "doubles");
        row_megabytes(row, r, "online.bytes");
        row_megabytes(row, r, "online.later.bytes");
        row_milliseconds(row, r, "online.later.median");
        row_megabytes(row, r, "online.memory_bytes.0");
        row_megabytes(row, r, "online.memory_bytes.1");
    }
    section_text(section, "Error is a share of the largest output. First and Later are the first "
                          "run of the first connection, and of a later one. The last two columns "
                          "are each party's own memory at its peak.");
}

static void add_joint(json_t *report, const json_t *results, const json_t *transfers)
{
    json_t *section = report_section(report, "joint", "Without a dealer",
                                     JOB_COLUMNS "Offline, ms|Offline, B each|Online, ms|"
                                                 "Online, B each|Both, B each|Both, x libm");
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *r = json_array_get(results, i);
        double count = member_number(r, "count");
        json_t *row = start_row(section, r);
        row_milliseconds(row, r, "offline.seconds");
        row_number(row, member_number(r, "joint.bytes") / count);
        row_milliseconds(row, r, "online.seconds");
        row_number(row, member_number(r, "online.bytes") / count);
        row_number(row, member_number(r, "joint.total_bytes") / count);
        row_number(row, member_number(r, "joint.times_libm"));
    }
    section_text(section,
                 "Offline is the mean of all the row's runs, with the base transfers, TLS and "
                 "writing the store.");
    section = report_section(report, "transfers", "Correlated oblivious transfers",
                             "Extension|Network|Millions a second|Bytes each");
    for (size_t i = 0; i < json_array_size(transfers); i++) {
        const json_t *r = json_array_get(transfers, i);
        double k = member_number(r, "k");
        json_t *row = section_row(section);
        row_text(row, "%s, k = %g", k == 1 ? "IKNP" : "SoftSpokenOT", k);
        json_array_append(row, member(r, "network"));
        row_number(row, member_number(r, "per_second") / 1e6);
        row_number(row, member_number(r, "bytes_each"));
    }
    section_text(section, "In one direction, over TLS, after the base transfers.");
}

void summary_costs(json_t *report, const json_t *findings)
{
    json_t *section = report_section(report, "cost", "Offline and online cost",
                                     JOB_COLUMNS "Bits|Error, ULP|Offline, ms|Stored, B each|"
                                                 "Online, ms|x libm|Rounds|Online, B each");
    const json_t *results = member(findings, "results");
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *r = json_array_get(results, i);
        double count = member_number(r, "count");
        json_t *row = start_row(section, r);
        row_number(row, member_number(r, "in_bits"));
        row_number(row, member_number(r, "max_error_ulp"));
        row_milliseconds(row, r, "offline.seconds");
        row_number(row, member_number(r, "offline.bytes") / count);
        row_milliseconds(row, r, "online.seconds");
        row_number(row, member_number(r, "online.times_libm"));
        row_number(row, member_number(r, "online.rounds"));
        row_number(row, member_number(r, "online.bytes") / count);
    }
    section_text(section,
                 "Times are for one run of Count values or queries, and bytes for each of those, "
                 "over both parties. Offline is the dealer's work. Online is the median with a "
                 "warm store, reserving and reading included. x libm divides it by a plain loop of "
                 "1 / (1 + exp(-x)) over as many values or activations. Every output was checked, "
                 "and Error is the largest found.");
    const json_t *skipped = member(findings, "skipped");
    for (size_t i = 0; i < json_array_size(skipped); i++) {
        section_text(section, "Left out: %s", json_string_value(json_array_get(skipped, i)));
    }
    add_models(report, results);
    if (member(findings, "transfers")) {
        add_joint(report, results, member(findings, "transfers"));
    }
}

static void add_times(json_t *report, const json_t *results)
{
    json_t *section = report_section(report, "times", "Online time, in ms",
                                     JOB_COLUMNS "Warm, runs|Warm, median|Warm, p99|Spread, %|"
                                                 "First, run|Cold, store|Preloaded, run");
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *r = json_array_get(results, i);
        json_t *row = start_row(section, r);
        row_number(row, member_number(r, "online.warm.samples"));
        row_milliseconds(row, r, "online.warm.median");
        row_milliseconds(row, r, "online.warm.p99");
        row_number(row, 100 * member_number(r, "online.warm.spread"));
        row_milliseconds(row, r, "online.first_seconds");
        row_milliseconds(row, r, "online.cold.median");
        row_milliseconds(row, r, "online.preloaded.median");
    }
    section_text(section,
                 "Spread is the interquartile range. With under 100 runs, p99 is the slowest. The "
                 "first run of a connection also allocates memory, and sends a model's masked "
                 "weights. A cold store was dropped from the page cache, which needs TMPDIR on a "
                 "disk. A preloaded run was reserved and read before the clock started.");
}

static void add_latencies(json_t *report, const json_t *results)
{
    json_t *section = report_section(report, "latency", "From the call to the result",
                                     JOB_COLUMNS "Time, ms|Delays, warm|Delays, first");
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *r = json_array_get(results, i);
        json_t *row = start_row(section, r);
        row_milliseconds(row, r, "latency.seconds");
        row_number(row, member_number(r, "latency.delays"));
        row_number(row, member_number(r, "latency.first_delays"));
    }
    section_text(section, "At party 2, with every wait for agreement and without look-ahead. "
                          "Delays are the network's, one way each. "
                          "A connection's first call includes the handshake.");
}

/* Adds each block's seconds, less those of the blocks inside it, to totals[its name]. */
static void tally_blocks(json_t *totals, const char *name, const json_t *block)
{
    double own = member_number(block, "seconds");
    const json_t *inside = member(block, "blocks");
    for (size_t i = 0; i < json_array_size(inside); i++) {
        const json_t *inner = json_array_get(inside, i);
        own -= member_number(inner, "seconds");
        tally_blocks(totals, member_text(inner, "name"), inner);
    }
    json_object_set_new(totals, name,
                        json_real(own + json_number_value(json_object_get(totals, name))));
}

static const char *largest_key(json_t *totals)
{
    const char *largest = NULL;
    for (void *at = json_object_iter(totals); at; at = json_object_iter_next(totals, at)) {
        if (!largest || json_number_value(json_object_iter_value(at)) >
                            json_number_value(json_object_get(totals, largest))) {
            largest = json_object_iter_key(at);
        }
    }
    return largest;
}

static void row_blocks(json_t *row, const json_t *profile)
{
    char text[SHOWN_BLOCKS * 48] = "";
    json_t *totals = json_object();
    tally_blocks(totals, "outside any", profile);
    for (size_t i = 0; i < SHOWN_BLOCKS && largest_key(totals); i++) {
        const char *name = largest_key(totals);
        double share = 100 * json_number_value(json_object_get(totals, name)) /
                       member_number(profile, "seconds");
        size_t used = strlen(text);
        if (share >= 1) {
            (void)snprintf(text + used, sizeof text - used, "%s%s %.0f", i ? ", " : "", name,
                           share);
        }
        json_object_del(totals, name);
    }
    json_decref(totals);
    row_text(row, "%s", text);
}

static void add_parts(json_t *report, const json_t *results)
{
    json_t *section =
        report_section(report, "parts", "Where online time goes, in ms",
                       JOB_COLUMNS "Store|Computing|Waiting|Floor, socket|Floor, libm");
    json_t *blocks = NULL;
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *r = json_array_get(results, i);
        json_t *row = start_row(section, r);
        row_milliseconds(row, r, "online.parts.store");
        row_milliseconds(row, r, "online.parts.computing");
        row_milliseconds(row, r, "online.parts.waiting");
        row_milliseconds(row, r, "floors.socket.median");
        double activations = member_number(r, "activations");
        row_number(row, activations > 0
                            ? 1e3 * member_number(r, "floors.libm_seconds") * activations
                            : NAN);
        if (json_is_object(member(r, "online.profile"))) {
            blocks = blocks ? blocks
                            : report_section(report, "blocks", "Computing, by building block",
                                             JOB_COLUMNS "Largest shares in %");
            row_blocks(start_row(blocks, r), member(r, "online.profile"));
        }
    }
    section_text(section, "The parts are the mean of the two parties in the median run. Waiting "
                          "includes TLS and the socket. The socket floor sends messages of the "
                          "same sizes over TCP alone.");
    section_text(blocks, "A block's share leaves out the blocks that it calls. --json has the "
                         "whole tree.");
}

void summary_times(json_t *report, const json_t *findings)
{
    add_times(report, member(findings, "results"));
    add_latencies(report, member(findings, "results"));
    add_parts(report, member(findings, "results"));
}

static void describe_machine(json_t *section, const char *label, const json_t *machine)
{
    section_text(section,
                 "%s%s, %.0f cores, %.0f GiB, load %.1f at the start. %s. OPAF %s, %s, backend %s.",
                 label, member_text(machine, "cpu"), member_number(machine, "cores"),
                 ldexp(member_number(machine, "memory_bytes"), -30), member_number(machine, "load"),
                 member_text(machine, "system"), member_text(machine, "opaf"),
                 member_text(machine, "compiler"), member_text(machine, "backend"));
}

void summary_machine(json_t *report, const json_t *findings)
{
    json_t *section = report_section(report, "machine", "Machine", NULL);
    const json_t *peer = member(findings, "peer_machine");
    describe_machine(section, peer ? "Party 1: " : "", member(findings, "machine"));
    if (peer) {
        describe_machine(section, "Party 2: ", peer);
    }
}
