#include "protocols/function_advice.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    MAX_BITS = 64,
    /* exp is advised a range whose results take at most this many bits. */
    ADVISED_EXP_BITS = 44
};

/* The searches below change `r` only if they find one that works. */
typedef struct {
    function_trial *trial;
    bool overflows;
    function_request r;
} search;

static bool adopt(search *s, function_request candidate)
{
    bool works = s->trial(&candidate) > 0;
    s->r = works ? candidate : s->r;
    return works;
}

static double ring_end(const function_request *r)
{
    return ldexp(1, (int)r->in.bits - 1 - (int)r->in.scale);
}

static function_request with_range(function_request r, double low, double high)
{
    r.has_range = true;
    r.range[0] = low;
    r.range[1] = high;
    return r;
}

static bool lower_top_of_exp(search *s, function_request r)
{
    double low = r.has_range ? r.range[0] : -ring_end(&r);
    double high = r.has_range ? r.range[1] : ring_end(&r);
    int top = (int)floor(log(2) * (ADVISED_EXP_BITS - (double)r.out.scale));
    for (; r.kind == FUNCTION_EXP && top > 0; top--) {
        if (low < top && top < high && adopt(s, with_range(r, low, top))) {
            return true;
        }
    }
    return false;
}

static bool change_out_scale(search *s, function_request r)
{
    if (r.kind == FUNCTION_RELU || r.kind == FUNCTION_MAX) {
        r.out.scale = r.in.scale;
        return adopt(s, r);
    }
    while (r.out.scale-- > 0) {
        if (adopt(s, r)) {
            return true;
        }
    }
    return false;
}

static bool change_within_suite(search *s, function_request r)
{
    return adopt(s, r) || (s->overflows && lower_top_of_exp(s, r)) || change_out_scale(s, r) ||
           (!s->overflows && lower_top_of_exp(s, r));
}

static bool change_output_or_suite(search *s, function_request r)
{
    if (change_within_suite(s, r)) {
        return true;
    }
    bool can_change = !r.build && strcmp(r.suite, "fast") != 0;
    r.suite = "fast";
    return can_change && change_within_suite(s, r);
}

/* A wider input keeps all of a range that the ring cannot hold. */
static bool widen_input(search *s, function_request r)
{
    unsigned asked = r.in.bits;
    while (
        r.has_range && r.in.bits < MAX_BITS &&
        (r.range[0] < -ring_end(&r) || r.range[0] >= ring_end(&r) || r.range[1] > ring_end(&r))) {
        r.in.bits++;
    }
    return r.in.bits > asked && change_output_or_suite(s, r);
}

/* Cuts the range to what the function takes, and then to values of ordinary size. */
static bool narrow_range(search *s, function_request r)
{
    double end = ring_end(&r), top = r.kind == FUNCTION_EXPN ? 0 : end;
    double low = r.has_range ? fmax(r.range[0], -end) : -end;
    double high = r.has_range ? fmin(r.range[1], top) : top;
    bool is_positive = function_is_positive(r.kind);
    if (is_positive) {
        high = high > 0 ? high : end;
        low = fmax(low, fmin(1, high / 2));
    }
    bool is_new = r.has_range ? low != r.range[0] || high != r.range[1] : is_positive;
    if (is_new && change_output_or_suite(s, with_range(r, low, high))) {
        return true;
    }
    high = fmin(top, 2);
    return change_output_or_suite(s, with_range(r, is_positive ? high / 2 : -fmin(end, 2), high));
}

/* The two settings that the search left to their defaults go back as near as they can. */
static void restore_precision(search *s, unsigned asked)
{
    function_request r = s->r;
    for (unsigned distance = 0; asked > 0 && distance < MAX_BITS; distance++) {
        r.precision = asked + distance;
        if (r.precision <= MAX_BITS && adopt(s, r)) {
            return;
        }
        r.precision = asked - distance;
        if (distance > 0 && distance < asked && adopt(s, r)) {
            return;
        }
    }
}

static void restore_out_bits(search *s, unsigned asked)
{
    function_request r = s->r;
    r.out.bits = asked;
    if (asked > 0 && !adopt(s, r)) {
        r.out.bits = s->trial(&s->r);
        (void)adopt(s, r);
    }
}

PRINTF_LIKE(2, 3) static void add(function_advice *a, const char *format, ...)
{
    size_t used = strlen(a->text);
    va_list values;
    va_start(values, format);
    (void)vsnprintf(a->text + used, sizeof a->text - used, format, values);
    va_end(values);
}

static void add_if_changed(function_advice *a, const char *option, unsigned asked, unsigned found)
{
    if (found != asked) {
        add(a, " --%s %u", option, found);
    }
}

static function_advice describe(const function_request *asked, const function_request *found)
{
    function_advice a = {"It works"};
    function_advice with = {""};
    if (strcmp(found->suite, asked->suite) != 0) {
        add(&with, " --suite %s", found->suite);
    }
    add_if_changed(&with, "bits", asked->in.bits, found->in.bits);
    if (found->has_range != asked->has_range || found->range[0] != asked->range[0] ||
        found->range[1] != asked->range[1]) {
        add(&with, " --input-range=%.17g,%.17g", found->range[0], found->range[1]);
    }
    add_if_changed(&with, "out-bits", found->out.bits ? asked->out.bits : 0, found->out.bits);
    add_if_changed(&with, "out-scale", asked->out.scale, found->out.scale);
    add_if_changed(&with, "precision", found->precision ? asked->precision : 0, found->precision);
    add(&a, "%s%s", with.text[0] ? " with" : "", with.text);

    bool drops_bits = asked->out.bits && !found->out.bits;
    bool drops_precision = asked->precision && !found->precision;
    if (drops_bits || drops_precision) {
        add(&a, "%s without%s%s", with.text[0] ? " and" : "", drops_bits ? " --out-bits" : "",
            drops_precision ? " --precision" : "");
    }
    return a;
}

function_advice function_advise(const function_request *refused, bool overflows,
                                function_trial *trial)
{
    search s = {.trial = trial, .overflows = overflows};
    function_request r = *refused;
    r.out.bits = 0;
    r.precision = 0;
    function_request usual = *refused;
    usual.max_error = 0;
    if (refused->max_error > 0 && trial(&usual) > 0) {
        return (function_advice){"It works without --max-error"};
    }
    if (!change_output_or_suite(&s, r) && !widen_input(&s, r) && !narrow_range(&s, r)) {
        return (function_advice){"No other range, output format, precision or suite that was tried "
                                 "works for this input format"};
    }
    restore_precision(&s, refused->precision);
    restore_out_bits(&s, refused->out.bits);
    return describe(refused, &s.r);
}
