/* What the library's settings hold: a command line, so that it and the programs read theirs alike.
 */
#ifndef OPAF_OFFLINE_SETTINGS_H
#define OPAF_OFFLINE_SETTINGS_H

#include <jansson.h>

#include <opaf/offline.h>

#include "base/command/internal.h"
#include "formats/arrays/array.h"
#include "formats/plan/plan.h"

struct opaf_settings {
    arguments args; /* Its options, their names and its texts are from malloc. */
    array arrays[CIRCUIT_MAX_PORTS];
    size_t array_count;
    opaf_progress *progress;
    void *context;
};

struct opaf_plan {
    plan plan;
};

/* Replaces NULL by the defaults, and refuses a name that is not in `known`. That is a list
 * with spaces between, in which a + follows the names that may repeat. */
STATUS settings_check(const opaf_settings **settings, const char *known, opaf_error *error);
/* Takes over `value`, for which NULL means that memory ran out. */
STATUS summary_give(json_t *value, char **summary, opaf_error *error);

static inline void summary_clear(char **summary)
{
    if (summary) {
        *summary = NULL;
    }
}

#endif
