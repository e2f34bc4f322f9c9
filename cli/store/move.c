/* `opaf store move`: gives a store another path, and leaves no key behind. */
#include <opaf/offline.h>

#include "cli/store/commands.h"

static opaf_status run(const arguments *args, opaf_error *error)
{
    TRY(opaf_store_move(operand(args, 0), operand(args, 1), error));
    command_note("moved %s to %s.", operand(args, 0), operand(args, 1));
    return OPAF_OK;
}

const command store_move_command = {
    .name = "move",
    .summary = "Move a whole store, and leave no key behind.",
    .usage = "STORE PATH",
    .description = "Use this in place of mv, which between file systems frees the old keys without "
                   "erasing them. Nothing may have STORE open, and PATH is its new name. If a move "
                   "is cut short, the same command finishes it.\n\n"
                   "  opaf store move alice/party1 stores/alice",
    .options = (const command_option[]){{0}},
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
