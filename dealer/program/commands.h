/* The commands of `opaf-dealer`. */
#ifndef OPAF_DEALER_PROGRAM_COMMANDS_H
#define OPAF_DEALER_PROGRAM_COMMANDS_H

#include "base/command/command.h"

extern const command generate_command, joint_command;

#endif
