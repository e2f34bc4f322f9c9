/* --network, which planning and joint dealing take. */
#ifndef OPAF_DEALER_NETWORK_OPTION_H
#define OPAF_DEALER_NETWORK_OPTION_H

#include <string.h>

#include "base/command/command.h"
#include "circuit/builder/builder.h"

/* Its entry in a list of options. */
#define NETWORK_OPTION                                                                       \
    {                                                                                        \
        "network", 0, "NAME",                                                                \
            "Pick the protocols that are quickest on loopback, lan (default) or wan.", false \
    }

static inline STATUS network_option_read(const arguments *args, network *out, opaf_error *error)
{
    static const char *const names[] = {
        [NETWORK_LAN] = "lan", [NETWORK_LOOPBACK] = "loopback", [NETWORK_WAN] = "wan"};
    const char *name = option_text(args, "network", 0);
    for (size_t i = 0; i < LENGTH(names); i++) {
        if (strcmp(name ? name : names[NETWORK_LAN], names[i]) == 0) {
            *out = (network)i;
            return OPAF_OK;
        }
    }
    return FAIL(error, OPAF_ERROR_USAGE, "--network is loopback, lan or wan, not \"%s\"", name);
}

#endif
