/* The entry point of `opaf`, and its list of subcommands. */
#include "cli/commands.h"

/* In the order of --help. */
/* clang-format off */
static const command *const subcommands[] = {
    &demo_command,
    &plan_command,
    &compile_command,
    &operators_command,
    &run_command,
    &share_command,
    &reveal_command,
    &store_command,
    &bench_command,
    NULL,
};
/* clang-format on */

static const command program = {
    .name = "opaf",
    .summary = "Plan, compile and inspect secure two-party computations.",
    .description = "Two parties evaluate a function or a model on data that neither may see. This "
                   "program makes the plan, opaf-dealer fills a store for each party ahead of "
                   "time, and opaf-online spends it. To see all of it on one machine:\n\n"
                   "  opaf demo",
    .subcommands = subcommands,
};

int main(int argc, char **argv)
{
    return command_main(&program, argc, argv);
}
