/* What eval and query share: one store, one peer, input files, and outputs that appear together or
 * not at all. */
#ifndef OPAF_ONLINE_PROGRAM_INVOCATION_H
#define OPAF_ONLINE_PROGRAM_INVOCATION_H

#include "circuit/circuit.h"
#include "formats/arrays/array.h"
#include "formats/plan/unanswered.h"
#include "online/program/settings.h"

/* clang-format off */
#define INVOCATION_OPTIONS \
    {"report", 0, "FILE", "Write the runs, time, rounds and bytes here, as JSON", false}, \
    {"json", 0, NULL, "Print that report on standard output", false}, \
    {"preload", 0, NULL, "Load all the runs into memory before the online clock starts", false}, \
    SESSION_OPTIONS
/* clang-format on */

typedef struct {
    const arguments *args;
    opaf_options *options;
    opaf_store *store;
    const opaf_store_info *info;
    opaf_session *session;
    array inputs[CIRCUIT_MAX_PORTS];
    array outputs[CIRCUIT_MAX_PORTS];
    output_file *files[CIRCUIT_MAX_PORTS + 1]; /* The outputs, then any report. */
    size_t file_count;
    unanswered unanswered; /* For a model. */
    opaf_report report;    /* Summed over the calls. */
} invocation;

/* Opens the store, which must hold that kind of plan, runs `work`, and cleans up. */
STATUS invocation_run(const arguments *args, bool is_model,
                      opaf_status (*work)(invocation *, opaf_error *), opaf_error *error);

STATUS invocation_open_outputs(invocation *inv, opaf_error *error);
/* Takes the disk space for `outputs` and the report, so that a full disk costs no runs. */
STATUS invocation_reserve_outputs(invocation *inv, opaf_error *error);
/* Listens or connects, as the command line says. */
STATUS invocation_open_session(invocation *inv, opaf_error *error);
/* Gives a peer that is waiting the reason why this party will not come. Takes two seconds or so if
 * there is none. */
void invocation_notify_peer(invocation *inv, const char *reason);
/* Loads the runs for `count` ahead, if the command line says so. */
STATUS invocation_preload(invocation *inv, size_t count, opaf_error *error);
/* Adds the session's last call to the report. */
void invocation_add_report(invocation *inv);
/* Writes `outputs` and the report. */
STATUS invocation_save(invocation *inv, opaf_error *error);

#endif
