/* --input-range, --input-range-from, --samples and --headroom, for `opaf compile` and `opaf bench`.
 */
#ifndef OPAF_CLI_RANGE_OPTIONS_H
#define OPAF_CLI_RANGE_OPTIONS_H

#include "base/command/command.h"
#include "compiler/ranges/declared.h"

/* Whether one of the first three is present. */
bool range_options_present(const arguments *args);
/* A usage error unless they declare the range. It opens no file. */
STATUS range_options_read(const arguments *args, range_declaration *out, opaf_error *error);

#endif
