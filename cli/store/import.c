/* `opaf store import`: moves the runs of other stores into a live one. */
#include <inttypes.h>

#include "cli/store/commands.h"
#include "formats/json.h"
#include "store/admin/admin.h"
#include "store/admin/move.h"

static opaf_status import_one(store *target, const char *path, double timeout, uint64_t *total,
                              opaf_error *error)
{
    move_request request = {.targets = &target, .target_count = 1, .timeout = timeout};
    uint64_t added = 0;
    move_outcome outcome;
    TRY(store_open_for(path, STORE_TENDED, timeout, &request.source, error));
    opaf_status status = store_move_runs(&request, &added, &outcome, error);
    size_t dealers = 0;
    if (status == OPAF_OK) {
        status = credentials_move(request.source, target, &dealers, error);
    }
    if (status == OPAF_OK && dealers > 0) {
        command_note("%s now refills from the dealer of %s.", store_path(target), path);
    }
    if (status == OPAF_OK && outcome == MOVE_MOVED) {
        command_note("moved %" PRIu64 " runs from %s, which is now empty.", added, path);
    } else if (status == OPAF_OK && (dealers == 0 || outcome == MOVE_COPY_ERASED)) {
        command_note("%s has no run that is new to %s.", path, store_path(target));
        status = store_note_unmoved(request.source, outcome, error);
    }
    store_close(request.source);
    *total += added;
    return status;
}

static opaf_status import_all(const arguments *args, store *target, double timeout,
                              opaf_error *error)
{
    uint64_t added = 0;
    uint64_t left;
    TRY(admin_begin(target, timeout, error));
    opaf_status status = OPAF_OK;
    for (size_t i = 1; status == OPAF_OK && i < operand_count(args); i++) {
        status = import_one(target, operand(args, i), timeout, &added, error);
    }
    admin_end(target);
    TRY(status);
    TRY(store_runs_left(target, &left, error));
    if (option_count(args, "json") > 0) {
        return json_print(
            json_pack("{sI sI}", "runs_added", (json_int_t)added, "runs_left", (json_int_t)left),
            error);
    }
    command_note("%s has %" PRIu64 " unspent runs.", store_path(target), left);
    return OPAF_OK;
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    double timeout;
    store *target;
    TRY(store_option_timeout(args, &timeout, error));
    TRY(store_open_operand(args, 0, &target, error));
    opaf_status status = import_all(args, target, timeout, error);
    store_close(target);
    return status;
}

static const command_option options[] = {
    STORE_TIMEOUT_OPTION,
    {"json", 0, NULL, "Print the result as JSON.", false},
    {0},
};

const command store_import_command = {
    .name = "import",
    .summary = "Move the runs of separately dealt batches into a live store.",
    .usage = "STORE BATCH... [OPTIONS]",
    .description =
        "Each BATCH is the same party's store from another deal of the same plan. Its keys are "
        "destroyed once STORE has its runs. Runs that STORE has ever held are not added again. The "
        "parties use a batch once both have imported it. A BATCH that is being served is refused. "
        "An enrolled BATCH also hands over its dealer's credential. "
        "If an import is cut short, the same command finishes it.\n\n"
        "  opaf store import live/party1 tonight/party1",
    .options = options,
    .min_operands = 2,
    .max_operands = SIZE_MAX,
    .run = run,
};
