/* `opaf store discard`: gives up unspent runs, and destroys their keys. */
#include <inttypes.h>
#include <openssl/crypto.h>

#include "cli/store/commands.h"
#include "store/admin/admin.h"

static opaf_status discard(const char *path, const uint8_t *batch, double timeout,
                           opaf_error *error)
{
    uint64_t runs;
    TRY(store_discard(path, batch, timeout, &runs, error));
    if (batch && runs == 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s has no unspent run of that batch. List its batches with: opaf store status",
                    path);
    }
    command_note("discarded %" PRIu64 " runs of %s.", runs, path);
    return OPAF_OK;
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    const char *name = option_text(args, "batch", 0);
    if ((name != NULL) == (option_count(args, "all") > 0)) {
        return FAIL(error, OPAF_ERROR_USAGE, "give either --all or --batch");
    }
    uint8_t batch[STORE_ID_BYTES];
    size_t size = 0;
    if (name && (OPENSSL_hexstr2buf_ex(batch, sizeof batch, &size, name, '\0') != 1 ||
                 size != sizeof batch)) {
        return FAIL(error, OPAF_ERROR_USAGE, "--batch needs %d hexadecimal digits, not '%s'",
                    2 * STORE_ID_BYTES, name);
    }
    double timeout;
    TRY(store_option_timeout(args, &timeout, error));
    return discard(operand(args, 0), name ? batch : NULL, timeout, error);
}

static const command_option options[] = {
    {"all", 0, NULL, "Discard every unspent run.", false},
    {"batch", 0, "ID", "Discard one batch, by the ID that status shows.", false},
    STORE_TIMEOUT_OPTION,
    {0},
};

const command store_discard_command = {
    .name = "discard",
    .summary = "Give up unspent runs, and destroy their keys.",
    .usage = "DIR --all | --batch ID",
    .description = "Use this on both stores when both were restored from backups, and on a batch "
                   "that the peer does not have. It works on a full disk, and cannot be undone.\n\n"
                   "  opaf store discard live/party1 --all",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
