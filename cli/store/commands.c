#include "cli/store/commands.h"

#include "cli/commands.h"

opaf_status store_option_timeout(const arguments *args, double *seconds, opaf_error *error)
{
    *seconds = 600;
    return option_real(args, "timeout", 0, 1e9, seconds, error);
}

opaf_status store_open_operand(const arguments *args, size_t index, store **out, opaf_error *error)
{
    double timeout;
    TRY(store_option_timeout(args, &timeout, error));
    return store_open_for(operand(args, index), STORE_TENDED, timeout, out, error);
}

opaf_status store_note_unmoved(store *source, move_outcome outcome, opaf_error *error)
{
    uint64_t left;
    TRY(store_runs_left(source, &left, error));
    if (outcome == MOVE_COPY_ERASED) {
        command_note("%s was a second copy, and its keys are now destroyed.", store_path(source));
    } else if (left > 0) {
        command_note("%s keeps its runs, which may be the only ones. If it is a copy, destroy its "
                     "keys with: opaf store discard %s --all",
                     store_path(source), store_path(source));
    }
    return OPAF_OK;
}

const command store_command = {
    .name = "store",
    .summary = "Inspect, check, refill, divide and move a party's store.",
    .description =
        "A store is one party's half of a deal. It can be checked and refilled while it serves.\n\n"
        "  opaf store status deal/party1",
    .subcommands = (const command *const[]){&store_status_command, &store_verify_command,
                                            &store_refill_command, &store_import_command,
                                            &store_split_command, &store_move_command,
                                            &store_bind_command, &store_discard_command, NULL},
};
