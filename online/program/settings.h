/* The command-line options that become the library's. */
#ifndef OPAF_ONLINE_PROGRAM_SETTINGS_H
#define OPAF_ONLINE_PROGRAM_SETTINGS_H

#include <opaf/opaf.h>

#include "base/command/command.h"

/* clang-format off */
#define SESSION_OPTIONS \
    {"timeout", 0, "SECONDS", "Give up any wait after this long (default 60)", false}, \
    {"threads", 0, "N", "Compute large inputs on N threads (default 1)", false}, \
    {"cert", 0, "FILE", "Also require certificates; this party's chain, in PEM", false}, \
    {"key", 0, "FILE", "The private key of --cert", false}, \
    {"trust", 0, "FILE", "Who may vouch for the peer, or the peer's own certificate", false}, \
    {"peer-name", 0, "NAME", "The DNS name that the peer's certificate must bear", false}
/* clang-format on */

/* Free `*out` on failure too. */
STATUS settings_read(const arguments *args, opaf_options **out, opaf_error *error);
/* opaf_listen, within the timeout of `options`. */
STATUS settings_listen(const opaf_options *options, const char *address, opaf_listener **out,
                       opaf_error *error);

#endif
