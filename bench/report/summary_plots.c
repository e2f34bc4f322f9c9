/* The plots of a benchmark's report, from its rows of results. */
#include "bench/report/summary.h"

#include <math.h>
#include <string.h>

enum {
    NAME_BYTES = 44
};

size_t suite_colour(const char *suite)
{
    static const char *const suites[] = {"fast", "opaf", "sirnn", "secureml", "minionn12"};
    size_t i = 0;
    while (i < LENGTH(suites) && strcmp(suite, suites[i]) != 0) {
        i++;
    }
    return i;
}

static bool agree(const json_t *one, const json_t *other, const char *key)
{
    return json_equal(member(one, key), member(other, key));
}

/* The rank of a row's function among the different ones, in order of appearance. */
static size_t function_number(const json_t *rows, const json_t *row)
{
    size_t number = 0;
    for (size_t i = 0; !agree(json_array_get(rows, i), row, "function"); i++) {
        size_t earliest = 0;
        while (!agree(json_array_get(rows, earliest), json_array_get(rows, i), "function")) {
            earliest++;
        }
        number += earliest == i;
    }
    return number;
}

/* A model's path loses its start, if that is what it takes to fit in a legend. */
static const char *short_name(const json_t *row)
{
    const char *name = member_text(row, "function");
    while (strlen(name) > NAME_BYTES || ((unsigned char)*name & 0xc0) == 0x80) {
        name++;
    }
    return name;
}

static void add_point(json_t *plot, const json_t *rows, const json_t *row, double x, double y)
{
    char name[NAME_BYTES + 24];
    const char *suite = member_text(row, "suite");
    (void)snprintf(name, sizeof name, "%s, %s", short_name(row), suite);
    plot_point(plot, name, suite_colour(suite), function_number(rows, row), x, y);
}

const json_t *anchor_of(const json_t *results, const json_t *row)
{
    const json_t *anchor = NULL;
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *other = json_array_get(results, i);
        if (agree(other, row, "function") && agree(other, row, "suite") &&
            (!anchor || member_number(other, "count") > member_number(anchor, "count"))) {
            anchor = other;
        }
    }
    return anchor;
}

static void add_phases(json_t *report, const json_t *results)
{
    json_t *section = report_section(report, "phases", "Offline against online", NULL);
    json_t *time = section_plot(section, "phases-time", "Time for each value or query",
                                (plot_axis){"Offline, microseconds", true},
                                (plot_axis){"Online, microseconds", true}, false);
    json_t *size = section_plot(section, "phases-bytes", "Bytes for each value or query",
                                (plot_axis){"Stored by both parties", true},
                                (plot_axis){"Sent online, both ways", true}, false);
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *r = json_array_get(results, i);
        double count = member_number(r, "count");
        if (r == anchor_of(results, r)) {
            add_point(time, results, r, 1e6 * member_number(r, "offline.seconds") / count,
                      1e6 * member_number(r, "online.seconds") / count);
            add_point(size, results, r, member_number(r, "offline.bytes") / count,
                      member_number(r, "online.bytes") / count);
        }
    }
    section_text(section,
                 "Lower is cheaper online, and further left is cheaper to deal. Each point "
                 "is at the largest count, on the first network.");
}

/* Names the value that all the plotted rows share, if they do. */
static void set_title(json_t *plot, const char *subject, const char *link, const json_t *shared)
{
    number_text room;
    if (shared) {
        json_object_set_new(plot, "title",
                            json_sprintf("%s, %s %s", subject, link, cell_format(shared, &room)));
    }
}

static void add_latency(json_t *report, const json_t *results, const json_t *sweep)
{
    static const char count_title[] = "Latency against the number of values";
    static const char trip_title[] = "Latency against round trip";
    const plot_axis online = {"Online time, ms", true};
    json_t *section = report_section(report, "latency", "Latency", NULL);
    json_t *by_count = section_plot(section, "latency-batch", count_title,
                                    (plot_axis){"Values or queries in a run", true}, online, true);
    json_t *trip = section_plot(section, "latency-round-trip", trip_title,
                                (plot_axis){"Round trip, ms", false}, online, true);
    const json_t *first = anchor_of(results, json_array_get(results, 0));
    bool one_count = true;
    size_t count = json_array_size(results);
    for (size_t i = 0; i < count + json_array_size(sweep); i++) {
        const json_t *r = i < count ? json_array_get(results, i) : json_array_get(sweep, i - count);
        const json_t *anchor = anchor_of(results, r);
        double time = 1e3 * member_number(r, "online.seconds");
        if (agree(r, anchor, "network")) {
            add_point(by_count, results, r, member_number(r, "count"), time);
        }
        if (agree(r, anchor, "count")) {
            add_point(trip, results, r, 1e3 * member_number(r, "round_trip"), time);
        }
        one_count = one_count && agree(anchor, first, "count");
    }
    set_title(by_count, count_title, "on", member(first, "network"));
    set_title(trip, trip_title, "for a count of", one_count ? member(first, "count") : NULL);
    section_text(section, "Small calls pay for rounds and for making the store's cursor durable; "
                          "large ones pay for each value. On a slow network, only rounds count. "
                          "The LAN and the WAN also limit the bandwidth.");
}

/* Whether some suite's curve for the row's function would flatten the others on a linear axis. */
static bool has_large_error(const json_t *results, const json_t *row)
{
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *other = json_array_get(results, i);
        if (agree(other, row, "function") && member_number(other, "max_error_ulp") > 20) {
            return true;
        }
    }
    return false;
}

static void add_errors(json_t *report, const json_t *results)
{
    json_t *section = NULL;
    json_t *plots = json_object();
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *r = json_array_get(results, i);
        const json_t *curve = member(r, "error_curve");
        const char *name = member_text(r, "function");
        if (r != anchor_of(results, r) || json_array_size(curve) == 0) {
            continue;
        }
        section = section ? section : report_section(report, "error", "Error by input", NULL);
        if (!json_object_get(plots, name)) {
            char id[32];
            char title[64];
            (void)snprintf(id, sizeof id, "error-%s", name);
            (void)snprintf(title, sizeof title, "Error of %s across its inputs", name);
            const plot_axis y = {"Largest error, ULP", has_large_error(results, r)};
            json_object_set(plots, name,
                            section_plot(section, id, title, (plot_axis){"Input", false}, y, true));
        }
        json_t *plot = json_object_get(plots, name);
        const char *suite = member_text(r, "suite");
        for (size_t j = 0; j < json_array_size(curve); j++) {
            const json_t *point = json_array_get(curve, j);
            plot_point(plot, suite, suite_colour(suite), 0,
                       json_number_value(json_array_get(point, 0)),
                       json_number_value(json_array_get(point, 1)));
        }
    }
    json_decref(plots);
    section_text(section, "The largest error among the checked outputs, in each of 64 parts of the "
                          "range, against long double. A ULP is one unit of the output's scale.");
}

void summary_plots(json_t *report, const json_t *findings)
{
    const json_t *results = member(findings, "results");
    add_phases(report, results);
    add_latency(report, results, member(findings, "sweep"));
    add_errors(report, results);
}
