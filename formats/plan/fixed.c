#include "formats/plan/fixed.h"

#include <math.h>
#include <string.h>

/* Rounds half away from zero. The C library's conversions branch on the value; this does not. */
static uint64_t round_to_word(double scaled)
{
    int64_t whole = (int64_t)scaled;
    int64_t twice_rest = (int64_t)(2 * (scaled - (double)whole));
    return (uint64_t)whole + (uint64_t)twice_rest;
}

/* What a port accepts at element `index`. `ring` is what its bits hold, the upper end excluded. */
static const double *allowed_range(const plan_port *port, size_t index, const double ring[2])
{
    return port->range_count > 0 ? port->range[index % port->range_count] : ring;
}

/* Adding 2^52 rounds the fraction away, without a branch. */
static bool fits_type(const plan_port *port, double value)
{
    return (port->type != PORT_INTEGER) | (fabs(value) + 0x1p52 - 0x1p52 == fabs(value));
}

static bool is_allowed(const plan_port *port, double value, size_t index, const double ring[2])
{
    const double *range = allowed_range(port, index, ring);
    return (value >= range[0]) & (value <= range[1]) & (value >= ring[0]) & (value < ring[1]) &
           (int)fits_type(port, value);
}

static double ring_end(const plan_port *port)
{
    return ldexp(1, (int)port->bits - 1 - (int)port->scale);
}

static const char *advise_wider_ring(const plan_port *port)
{
    if (port->bits < 64) {
        return "Plan with more --bits, or clip the input";
    }
    return port->scale > 0 ? "Plan with a lower --scale, or clip the input"
                           : "No ring is wider, so clip the input";
}

static opaf_status refuse(const plan_port *port, double value, size_t index, const double ring[2],
                          opaf_error *error)
{
    if (!isfinite(value)) {
        return FAIL(error, OPAF_ERROR_DATA, "value %zu (counted from 0) is %s, not a finite number",
                    index, isnan(value) ? "NaN" : "infinity");
    }
    if (!fits_type(port, value) && fabs(value) < 0x1p52) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "value %zu (counted from 0) has a fraction, and the model takes whole numbers",
                    index);
    }
    if (port->range_count == 0 || value == ring[1]) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "value %zu (counted from 0) is outside the ring's range [%.10g, %.10g) of "
                    "%u bits at scale %u. %s",
                    index, ring[0], ring[1], port->bits, port->scale, advise_wider_ring(port));
    }
    const double *range = allowed_range(port, index, ring);
    return FAIL(error, OPAF_ERROR_DATA,
                "value %zu (counted from 0) is outside the declared range [%.10g, %.10g]. Declare "
                "a wider range, or clip the input",
                index, range[0], range[1]);
}

opaf_status fixed_encode(const plan_port *port, const double *values, size_t count, uint64_t *out,
                         opaf_error *error)
{
    double unit = ldexp(1, (int)port->scale);
    const double ring[2] = {-ring_end(port), ring_end(port)};
    uint64_t sign = UINT64_C(1) << (port->bits - 1);
    for (size_t i = 0; i < count; i++) {
        double value = values[i];
        if (!is_allowed(port, value, i, ring)) {
            return refuse(port, value, i, ring, error);
        }
        value = port->type == PORT_FLOAT32 ? (float)value : value;
        /* The last half unit below the ring's end would round past it, so it rounds down. */
        uint64_t word = round_to_word(value * unit);
        out[i] = (word - ((word == sign) & (value > 0))) & ring_mask(port->bits);
    }
    return OPAF_OK;
}

double real_choose(bool condition, double yes, double no)
{
    uint64_t words[2];
    memcpy(words, (double[]){no, yes}, sizeof words);
    volatile uint64_t all = -(uint64_t)condition; /* Or the compiler may bring the branch back. */
    words[0] ^= (words[0] ^ words[1]) & all;
    double chosen = 0;
    memcpy(&chosen, words, sizeof chosen);
    return chosen;
}

void fixed_replace_refused(const plan_port *port, double *values, size_t queries, bool *replaced)
{
    const double ring[2] = {-ring_end(port), ring_end(port)};
    size_t count = shape_count(&port->shape);
    for (size_t i = 0; i < queries * count; i++) {
        const double *range = allowed_range(port, i, ring);
        bool is_refused = !is_allowed(port, values[i], i, ring);
        values[i] = real_choose(is_refused, fmax(range[0], ring[0]), values[i]);
        replaced[i / count] |= is_refused;
    }
}

void fixed_decode(const plan_port *port, const uint64_t *words, size_t count, double *out)
{
    double unit = ldexp(1, -(int)port->scale);
    for (size_t i = 0; i < count; i++) {
        out[i] = (double)ring_signed(words[i], port->bits) * unit;
    }
}
