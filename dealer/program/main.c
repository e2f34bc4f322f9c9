/* The entry point of `opaf-dealer`. */
#include "dealer/program/commands.h"

static const command program = {
    .name = "opaf-dealer",
    .summary = "Make the correlated randomness that two online parties spend.",
    .description = "The dealer sees only the plan: no data and no weights. It must collude with "
                   "neither party. With `enrol` and `serve` it feeds them over the network. With "
                   "`joint` they do without one.\n\n"
                   "  opaf-dealer generate job.plan --runs 100 --out deal",
    .subcommands = (const command *const[]){&generate_command, &joint_command, &enrol_command,
                                            &serve_command, &pairs_command, &quota_command,
                                            &cancel_command, &revoke_command, NULL},
};

int main(int argc, char **argv)
{
    return command_main(&program, argc, argv);
}
