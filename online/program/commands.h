/* The subcommands of `opaf-online`. */
#ifndef OPAF_ONLINE_PROGRAM_COMMANDS_H
#define OPAF_ONLINE_PROGRAM_COMMANDS_H

#include "base/command/command.h"

extern const command eval_command;
extern const command serve_command;
extern const command query_command;

#endif
