/* Reading the options of a parsed command line as text, numbers and ranges. */
#include "base/command/internal.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* A NULL name selects the operands. */
static bool is_named(const argument *item, const char *name)
{
    return name && item->option ? strcmp(item->option->name, name) == 0 : !name && !item->option;
}

size_t option_count(const arguments *args, const char *name)
{
    size_t found = 0;
    for (size_t i = 0; i < args->count; i++) {
        found += is_named(&args->items[i], name);
    }
    return found;
}

const char *option_text(const arguments *args, const char *name, size_t index)
{
    for (size_t i = 0; i < args->count; i++) {
        if (is_named(&args->items[i], name) && index-- == 0) {
            return args->items[i].text;
        }
    }
    return NULL;
}

size_t operand_count(const arguments *args)
{
    return option_count(args, NULL);
}

const char *operand(const arguments *args, size_t index)
{
    return option_text(args, NULL, index);
}

opaf_status option_require(const arguments *args, const char *name, opaf_error *error)
{
    if (option_count(args, name) == 0) {
        return FAIL(error, OPAF_ERROR_USAGE, "--%s is required", name);
    }
    return OPAF_OK;
}

opaf_status option_uint(const arguments *args, const char *name, uint64_t low, uint64_t high,
                        uint64_t *value, opaf_error *error)
{
    const char *text = option_text(args, name, 0);
    if (!text) {
        return OPAF_OK;
    }
    errno = 0;
    uint64_t number = strtoull(text, NULL, 10);
    if (text[strspn(text, "0123456789")] != '\0' || errno != 0 || number < low || number > high) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "--%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'", name,
                    low, high, text);
    }
    *value = number;
    return OPAF_OK;
}

/* Reads a finite number that ends at `terminator`, and returns what follows that, or NULL. */
static const char *take_real(const char *text, char terminator, double *value)
{
    char *end = NULL;
    *value = strtod(text, &end);
    return end != text && *end == terminator && isfinite(*value) ? end + 1 : NULL;
}

opaf_status option_real(const arguments *args, const char *name, double low, double high,
                        double *value, opaf_error *error)
{
    const char *text = option_text(args, name, 0);
    if (!text) {
        return OPAF_OK;
    }
    double number = 0;
    if (!take_real(text, '\0', &number) || number < low || number > high) {
        return FAIL(error, OPAF_ERROR_USAGE, "--%s takes a number from %g to %g, not '%s'", name,
                    low, high, text);
    }
    *value = number;
    return OPAF_OK;
}

opaf_status option_range(const arguments *args, const char *name, double range[2],
                         opaf_error *error)
{
    return option_range_at(args, name, 0, range, error);
}

opaf_status option_range_at(const arguments *args, const char *name, size_t index, double range[2],
                            opaf_error *error)
{
    const char *text = option_text(args, name, index);
    if (!text) {
        return OPAF_OK;
    }
    double low = 0;
    double high = 0;
    const char *rest = take_real(text, ',', &low);
    if (!rest || !take_real(rest, '\0', &high) || low > high) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "--%s takes two finite numbers in order, such as -8,8, not '%s'", name, text);
    }
    range[0] = low;
    range[1] = high;
    return OPAF_OK;
}

/* NaN for what is not a unit. */
static double unit_bytes(const char *unit)
{
    static const char prefixes[] = "KMGTP";
    if (*unit == '\0' || strcasecmp(unit, "B") == 0) {
        return 1;
    }
    const char *prefix = strchr(prefixes, toupper((unsigned char)*unit++));
    bool is_binary = strcasecmp(unit, "i") == 0 || strcasecmp(unit, "iB") == 0;
    if (!prefix || (!is_binary && *unit != '\0' && strcasecmp(unit, "B") != 0)) {
        return NAN;
    }
    return pow(is_binary ? 1024 : 1000, (double)(prefix - prefixes + 1));
}

opaf_status option_bytes(const arguments *args, const char *name, uint64_t *value,
                         opaf_error *error)
{
    const char *text = option_text(args, name, 0);
    if (!text) {
        return OPAF_OK;
    }
    char *unit;
    double bytes = strtod(text, &unit);
    bytes = round(bytes * unit_bytes(unit + strspn(unit, " ")));
    if (!(bytes >= 1 && bytes < 0x1p63)) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "--%s needs a size such as 500000000, 20G or 1.5TiB, not '%s'", name, text);
    }
    *value = (uint64_t)bytes;
    return OPAF_OK;
}
