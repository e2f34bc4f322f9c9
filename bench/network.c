#include "bench/network.h"

#include <stdlib.h>
#include <string.h>

const bench_network BENCH_LOOPBACK = {"loopback", 0, 0};
const bench_network BENCH_LAN = {"lan", 0.3e-3, 358e6};
const bench_network BENCH_WAN = {"wan", 40e-3, 45e6};

static const double MAX_ROUND_TRIP = 2;
static const double MIN_BANDWIDTH = 1e4;
static const double MAX_BANDWIDTH = 1e12;

typedef struct {
    const char *name;
    double factor;
} unit;

static const unit TIMES[] = {{"us", 1e-6}, {"ms", 1e-3}, {"s", 1}, {0}};
static const unit RATES[] = {{"kB/s", 1e3},
                             {"MB/s", 1e6},
                             {"GB/s", 1e9},
                             {"kbit/s", 1e3 / 8},
                             {"Mbit/s", 1e6 / 8},
                             {"Gbit/s", 1e9 / 8},
                             {0}};

/* Reads a number and its unit. Returns what follows them, or NULL. */
static const char *read_quantity(const char *text, const unit *units, double *out)
{
    char *end = NULL;
    double number = strtod(text, &end);
    if (end != text + strspn(text, "0123456789.") || end == text) {
        return NULL;
    }
    for (const unit *u = units; u->name; u++) {
        if (strncmp(end, u->name, strlen(u->name)) == 0) {
            *out = number * u->factor;
            return end + strlen(u->name);
        }
    }
    return NULL;
}

opaf_status network_parse(const char *text, bench_network *out, opaf_error *error)
{
    const bench_network *const named[] = {&BENCH_LOOPBACK, &BENCH_LAN, &BENCH_WAN};
    for (size_t i = 0; i < LENGTH(named); i++) {
        if (strcmp(text, named[i]->name) == 0) {
            *out = *named[i];
            return OPAF_OK;
        }
    }
    *out = (bench_network){0};
    const char *rest = read_quantity(text, TIMES, &out->round_trip);
    bool limited = rest && *rest == ':';
    if (limited) {
        rest = read_quantity(rest + 1, RATES, &out->bandwidth);
    }
    if (!rest || *rest || strlen(text) >= sizeof out->name) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "'%s' is not a network. Give loopback, lan, wan, or a round trip and a "
                    "bandwidth such as 10ms:100MB/s or 80ms:20Mbit/s",
                    text);
    }
    if (out->round_trip > MAX_ROUND_TRIP ||
        (limited && (out->bandwidth < MIN_BANDWIDTH || out->bandwidth > MAX_BANDWIDTH))) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "the network '%s' is out of range. The round trip can be up to 2s, and the "
                    "bandwidth from 10kB/s to 1000GB/s",
                    text);
    }
    memcpy(out->name, text, strlen(text) + 1);
    return OPAF_OK;
}
