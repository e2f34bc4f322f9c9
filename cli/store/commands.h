/* The subcommands of `opaf store`. */
#ifndef OPAF_CLI_STORE_COMMANDS_H
#define OPAF_CLI_STORE_COMMANDS_H

#include "base/command/command.h"
#include "store/admin/move.h"

extern const command store_status_command;
extern const command store_verify_command;
extern const command store_refill_command;
extern const command store_import_command;
extern const command store_split_command;
extern const command store_move_command;
extern const command store_bind_command;
extern const command store_discard_command;

#define STORE_TIMEOUT_OPTION                                                                      \
    {                                                                                             \
        "timeout", 0, "SECONDS", "How long to wait while the store is busy (default 600).", false \
    }
STATUS store_option_timeout(const arguments *args, double *seconds, opaf_error *error);
/* Opens the store that operand `index` names, with that timeout. */
STATUS store_open_operand(const arguments *args, size_t index, store **out, opaf_error *error);

/* Says what became of a source's keys, unless its runs moved. */
STATUS store_note_unmoved(store *source, move_outcome outcome, opaf_error *error);

#endif
