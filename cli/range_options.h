/* --input-range and --input-range-from, which `opaf compile` and `opaf bench` both take. */
#ifndef OPAF_CLI_RANGE_OPTIONS_H
#define OPAF_CLI_RANGE_OPTIONS_H

#include "base/command/command.h"
#include "compiler/ranges/declared.h"

/* Whether either option is present. */
bool range_options_present(const arguments *args);
/* A usage error unless exactly one of the two is. It opens no file. */
STATUS range_options_read(const arguments *args, range_declaration *out, opaf_error *error);

#endif
