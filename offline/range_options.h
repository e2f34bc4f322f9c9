/* --input-range, --input-range-from, --samples and --headroom, for `opaf compile` and `opaf bench`.
 */
#ifndef OPAF_OFFLINE_RANGE_OPTIONS_H
#define OPAF_OFFLINE_RANGE_OPTIONS_H

#include "base/command/command.h"
#include "compiler/ranges/declared.h"

/* Whether one of the first three is present. */
bool range_options_present(const arguments *args);
/* A usage error unless they declare the range. The caller sets `load`. */
STATUS range_options_read(const arguments *args, range_declaration *out, opaf_error *error);

#endif
