/* The subcommands of `opaf`. */
#ifndef OPAF_CLI_COMMANDS_H
#define OPAF_CLI_COMMANDS_H

#include "base/command/command.h"

extern const command demo_command;
extern const command plan_command;
extern const command compile_command;
extern const command operators_command;
extern const command run_command;
extern const command share_command;
extern const command reveal_command;
extern const command bench_command;
extern const command store_command;

#endif
