/* The entry point of `opaf-online`, and its list of subcommands. */
#include "online/program/commands.h"

int main(int argc, char **argv)
{
    static const command *const subcommands[] = {&eval_command, &serve_command, &query_command,
                                                 NULL};
    static const command program = {
        .name = "opaf-online",
        .summary = "Spend a dealt store with the other party, over TLS",
        .description = "Each party runs this program on its own store from opaf-dealer. For a "
                       "function, both run eval. For a model, party 1 runs serve and party 2 runs "
                       "query.",
        .subcommands = subcommands,
    };
    return command_main(&program, argc, argv);
}
