/* `opaf store verify`: checks a store, and with --repair mends it. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "cli/store/commands.h"
#include "formats/json.h"
#include "store/admin/inspect.h"

static opaf_status verify(const arguments *args, store_verdict *verdict, opaf_error *error)
{
    store *s;
    TRY(store_open_operand(args, 0, &s, error));
    opaf_status status = store_verify(s, verdict, error);
    store_close(s);
    return status;
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    const char *path = operand(args, 0);
    bool repairs = option_count(args, "repair") > 0;
    store_verdict verdict;
    TRY(repairs ? store_repair(path, &verdict, error) : verify(args, &verdict, error));

    /* The fault's first line is what is wrong, and its second says to repair. */
    bool has_fault = verdict.fault.status != OPAF_OK;
    char fault[sizeof verdict.fault.message];
    (void)snprintf(fault, sizeof fault, "%.*s", (int)strcspn(verdict.fault.message, "\n"),
                   verdict.fault.message);
    if (option_count(args, "json") > 0) {
        TRY(json_print(json_pack("{sI sI so sb}", "runs_whole", (json_int_t)verdict.runs_whole,
                                 "runs_damaged", (json_int_t)verdict.runs_damaged, "fault",
                                 has_fault ? json_text(fault) : json_null(), "repaired",
                                 repairs && has_fault),
                       error));
    } else {
        (void)printf("%" PRIu64 " runs whole, %" PRIu64 " damaged%s\n", verdict.runs_whole,
                     verdict.runs_damaged, repairs && verdict.runs_damaged ? " and discarded" : "");
    }
    if (has_fault && repairs) {
        command_note("%s It is now repaired.", fault);
    }
    return has_fault && !repairs ? FAIL(error, OPAF_ERROR_DATA, "%s", verdict.fault.message)
                                 : OPAF_OK;
}

static const command_option options[] = {
    {"repair", 0, NULL,
     "Discard the damaged runs and rebuild the rest. Nothing may have the store open, and the disk "
     "needs room for a copy of the unspent runs.",
     false},
    STORE_TIMEOUT_OPTION,
    {"json", 0, NULL, "Print the result as JSON.", false},
    {0},
};

const command store_verify_command = {
    .name = "verify",
    .summary = "Check every file and every unspent run of a store.",
    .usage = "DIR [OPTIONS]",
    .description = "The exit status is 0 only if all is whole. Without --repair, nothing is "
                   "changed.\n\n"
                   "  opaf store verify deal/party1",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
