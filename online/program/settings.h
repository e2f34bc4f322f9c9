/* The command-line options that become the library's. */
#ifndef OPAF_ONLINE_PROGRAM_SETTINGS_H
#define OPAF_ONLINE_PROGRAM_SETTINGS_H

#include <opaf/opaf.h>

#include "net/certificate_options.h"

/* clang-format off */
#define SESSION_OPTIONS \
    {"timeout", 0, "SECONDS", "Give up any wait after this long (default 60)", false}, \
    {"threads", 0, "N", "Compute large inputs on N threads (default 1)", false}, \
    CERTIFICATE_OPTIONS
/* clang-format on */

/* Free `*out` on failure too. */
STATUS settings_read(const arguments *args, opaf_options **out, opaf_error *error);
/* opaf_listen, within the timeout of `options`. */
STATUS settings_listen(const opaf_options *options, const char *address, opaf_listener **out,
                       opaf_error *error);

#endif
