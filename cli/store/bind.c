/* `opaf store bind`: tells a replica of party 2 which weights the others are served. */
#include <openssl/crypto.h>

#include "cli/store/commands.h"
#include "store/binding.h"

static opaf_status run(const arguments *args, opaf_error *error)
{
    portable_binding binding;
    size_t size = 0;
    if (OPENSSL_hexstr2buf_ex((uint8_t *)&binding, sizeof binding, &size, operand(args, 1), '\0') !=
            1 ||
        size != sizeof binding) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "a binding is the %zu hexadecimal digits that opaf store status shows",
                    2 * sizeof binding);
    }
    store *s;
    TRY(store_open_operand(args, 0, &s, error));
    opaf_status status = store_set_binding(s, &binding, error);
    store_close(s);
    return status;
}

static const command_option options[] = {
    STORE_TIMEOUT_OPTION,
    {0},
};

const command store_bind_command = {
    .name = "bind",
    .summary = "Bind a replica of party 2 to the weights that the others are served.",
    .usage = "REPLICA BINDING [OPTIONS]",
    .description = "Only a replica that was split off before the first query, and has been taken "
                   "away from the first replica, needs this. BINDING is in the status of any "
                   "replica that has made a query.\n\n"
                   "  opaf store bind west \"$(opaf store status east --json | jq -r .binding)\"",
    .options = options,
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
