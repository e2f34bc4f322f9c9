/* The commands of `opaf-dealer`. */
#ifndef OPAF_DEALER_PROGRAM_COMMANDS_H
#define OPAF_DEALER_PROGRAM_COMMANDS_H

#include "base/command/command.h"

extern const command generate_command, joint_command;
extern const command enrol_command, serve_command, pairs_command, quota_command, cancel_command,
    revoke_command;

#endif
