/* The subcommands of `opaf store`. */
#ifndef OPAF_CLI_STORE_COMMANDS_H
#define OPAF_CLI_STORE_COMMANDS_H

#include "base/command/command.h"

extern const command store_status_command;
extern const command store_verify_command;
extern const command store_import_command;
extern const command store_split_command;
extern const command store_discard_command;

/* For the commands that wait while another adds or moves runs. */
#define STORE_TIMEOUT_OPTION                                                                   \
    {                                                                                          \
        "timeout", 0, "SECONDS", "How long to wait for another import or deal (default 600).", \
            false                                                                              \
    }
STATUS store_option_timeout(const arguments *args, double *seconds, opaf_error *error);

#endif
