#include "dealer/program/limits.h"

static bool parse_clock(const char *text, struct tm *out)
{
    const char *rest = strptime(text, "%H:%M", out);
    rest = rest && *rest == ':' ? strptime(rest, ":%S", out) : rest;
    return rest && *rest == '\0';
}

opaf_status parse_deadline(const char *text, time_t now, time_t *out, opaf_error *error)
{
    *out = now;
    /* A day is not always 24 hours long, so the calendar finds tomorrow. */
    for (int days = 0; *out <= now && days < 2; days++) {
        struct tm moment = {0};
        (void)localtime_r(&now, &moment);
        moment.tm_sec = 0;
        if (!parse_clock(text, &moment)) {
            return FAIL(error, OPAF_ERROR_USAGE,
                        "--until needs a local time such as 06:00 or 23:30:15, not '%s'", text);
        }
        moment.tm_mday += days;
        moment.tm_isdst = -1;
        *out = mktime(&moment);
    }
    return OPAF_OK;
}
