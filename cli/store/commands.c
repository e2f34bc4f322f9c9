#include "cli/store/commands.h"

#include "cli/commands.h"

opaf_status store_option_timeout(const arguments *args, double *seconds, opaf_error *error)
{
    *seconds = 600;
    return option_real(args, "timeout", 0, 1e9, seconds, error);
}

const command store_command = {
    .name = "store",
    .summary = "Inspect, check, refill and divide a party's store.",
    .description =
        "A store is one party's half of a deal. All but a repair work while it serves.\n\n"
        "  opaf store status deal/party1",
    .subcommands = (const command *const[]){&store_status_command, &store_verify_command,
                                            &store_import_command, &store_split_command,
                                            &store_discard_command, NULL},
};
