#include "online/program/invocation.h"

#include <math.h>
#include <string.h>

#include "formats/json.h"

enum {
    REPORT_MAX_BYTES = 1024
};

static const double NOTIFY_SECONDS = 2;

static STATUS check_file_count(const invocation *inv, const char *name, size_t ports,
                               opaf_error *error)
{
    size_t given = option_count(inv->args, name);
    if (given != ports) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "the plan has %zu %s%s, so give --%s %zu time%s, in the plan's order, not %zu",
                    ports, name, ports == 1 ? "" : "s", name, ports, ports == 1 ? "" : "s", given);
    }
    return OPAF_OK;
}

static STATUS open_store(invocation *inv, bool is_model, opaf_error *error)
{
    TRY(option_require(inv->args, "store", error));
    TRY(option_require(inv->args, "input", error));
    TRY(option_require(inv->args, "output", error));
    TRY(settings_read(inv->args, &inv->options, error));
    TRY(opaf_store_open_with(option_text(inv->args, "store", 0), inv->options, &inv->store, error));
    inv->info = opaf_store_describe(inv->store);
    if (inv->info->is_model != is_model) {
        return FAIL(error, OPAF_ERROR_DATA, "%s was dealt for a %s", inv->info->path,
                    is_model ? "function, not a model. Use opaf-online eval"
                             : "model, not a function. Use opaf-online serve and query");
    }
    TRY(check_file_count(inv, "input", inv->info->input_count, error));
    return check_file_count(inv, "output", inv->info->output_count, error);
}

opaf_status invocation_run(const arguments *args, bool is_model,
                           opaf_status (*work)(invocation *, opaf_error *), opaf_error *error)
{
    invocation inv = {.args = args};
    opaf_status status = open_store(&inv, is_model, error);
    if (status == OPAF_OK) {
        status = work(&inv, error);
    }
    opaf_session_close(inv.session);
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        array_free(&inv.inputs[i]);
        array_free(&inv.outputs[i]);
    }
    for (size_t i = 0; i < inv.file_count; i++) {
        output_close(inv.files[i]);
    }
    unanswered_free(&inv.unanswered);
    opaf_store_close(inv.store);
    opaf_options_free(inv.options);
    return status;
}

static STATUS open_output(invocation *inv, const char *path, file_privacy privacy,
                          opaf_error *error)
{
    if (strcmp(path, "-") == 0 && option_count(inv->args, "json") > 0) {
        return FAIL(error, OPAF_ERROR_USAGE, "--json and '-' cannot share standard output");
    }
    TRY(output_open(path, privacy, &inv->files[inv->file_count], error));
    inv->file_count++;
    return OPAF_OK;
}

opaf_status invocation_open_outputs(invocation *inv, opaf_error *error)
{
    for (size_t i = 0; i < inv->info->output_count; i++) {
        TRY(open_output(inv, option_text(inv->args, "output", i), FILE_SECRET, error));
    }
    if (option_count(inv->args, "report") > 0) {
        TRY(open_output(inv, option_text(inv->args, "report", 0), FILE_PUBLIC, error));
    }
    return output_check_distinct(inv->files, inv->file_count, error);
}

static STATUS reserve_printed_report(opaf_error *error)
{
    output_file *file = NULL;
    TRY(output_open("-", FILE_PUBLIC, &file, error));
    opaf_status status = output_reserve(file, REPORT_MAX_BYTES, error);
    output_close(file);
    return status;
}

static STATUS reserve_outputs(invocation *inv, opaf_error *error)
{
    size_t outputs = inv->info->output_count;
    for (size_t i = 0; i < outputs; i++) {
        TRY(array_reserve(&inv->outputs[i], inv->files[i], error));
    }
    if (inv->file_count > outputs) {
        TRY(output_reserve(inv->files[outputs], REPORT_MAX_BYTES, error));
    }
    return option_count(inv->args, "json") > 0 ? reserve_printed_report(error) : OPAF_OK;
}

opaf_status invocation_reserve_outputs(invocation *inv, opaf_error *error)
{
    opaf_error cause;
    opaf_status status = reserve_outputs(inv, &cause);
    return status == OPAF_OK ? OPAF_OK
                             : FAIL(error, status, "%s. Nothing was spent. Write it somewhere else",
                                    cause.message);
}

opaf_status invocation_open_session(invocation *inv, opaf_error *error)
{
    const char *address = option_text(inv->args, "listen", 0);
    if (!address) {
        address = option_text(inv->args, "connect", 0);
        return opaf_connect(address, inv->store, inv->options, &inv->session, error);
    }
    opaf_listener *listener = NULL;
    TRY(settings_listen(inv->options, address, &listener, error));
    if (strcmp(strrchr(address, ':'), ":0") == 0) {
        command_note("listening on %s", opaf_listener_address(listener));
    }
    opaf_status status = opaf_accept(listener, inv->store, inv->options, &inv->session, error);
    opaf_listener_close(listener);
    return status;
}

void invocation_notify_peer(invocation *inv, const char *reason)
{
    double timeout = NOTIFY_SECONDS;
    opaf_error ignored;
    if (option_real(inv->args, "timeout", 0, INFINITY, &timeout, &ignored) == OPAF_OK &&
        opaf_options_set(inv->options, OPAF_OPTION_TIMEOUT, fmin(timeout, NOTIFY_SECONDS),
                         &ignored) == OPAF_OK &&
        invocation_open_session(inv, &ignored) == OPAF_OK) {
        opaf_session_abort(inv->session, reason);
    }
}

opaf_status invocation_preload(invocation *inv, size_t count, opaf_error *error)
{
    return option_count(inv->args, "preload") > 0 ? opaf_preload(inv->session, count, error)
                                                  : OPAF_OK;
}

void invocation_add_report(invocation *inv)
{
    const opaf_report *last = opaf_session_report(inv->session);
    opaf_report *sum = &inv->report;
    sum->preloaded = (sum->runs == 0 || sum->preloaded) && last->preloaded;
    sum->first_run = sum->runs == 0 ? last->first_run : sum->first_run;
    sum->runs += last->runs;
    sum->offline_seconds += last->offline_seconds;
    sum->offline_bytes += last->offline_bytes;
    sum->connect_seconds += last->connect_seconds;
    sum->connect_bytes += last->connect_bytes;
    sum->online_seconds += last->online_seconds;
    sum->rounds += last->rounds;
    sum->bytes_sent += last->bytes_sent;
    sum->bytes_received += last->bytes_received;
    sum->store_seconds += last->store_seconds;
    sum->compute_seconds += last->compute_seconds;
    sum->wait_seconds += last->wait_seconds;
    sum->latency_seconds += last->latency_seconds;
    sum->latency_delays += last->latency_delays;
}

static json_t *describe_report(const opaf_report *r)
{
    json_t *runs =
        json_pack("{sI sI}", "first", (json_int_t)r->first_run, "count", (json_int_t)r->runs);
    json_t *offline =
        json_pack("{sf sI}", "seconds", r->offline_seconds, "bytes", (json_int_t)r->offline_bytes);
    json_t *connect =
        json_pack("{sf sI}", "seconds", r->connect_seconds, "bytes", (json_int_t)r->connect_bytes);
    json_t *online = json_pack("{sf sI sI sI sb sf sf sf}", "seconds", r->online_seconds, "rounds",
                               (json_int_t)r->rounds, "bytes_sent", (json_int_t)r->bytes_sent,
                               "bytes_received", (json_int_t)r->bytes_received, "preloaded",
                               r->preloaded, "store_seconds", r->store_seconds, "compute_seconds",
                               r->compute_seconds, "wait_seconds", r->wait_seconds);
    json_t *latency = json_pack("{sf sI}", "seconds", r->latency_seconds, "delays",
                                (json_int_t)r->latency_delays);
    return json_pack("{si so so so so so}", "version", 1, "runs", runs, "offline", offline,
                     "connect", connect, "online", online, "latency", latency);
}

opaf_status invocation_save(invocation *inv, opaf_error *error)
{
    opaf_session_close(inv->session);
    inv->session = NULL;
    size_t outputs = inv->info->output_count;
    for (size_t i = 0; i < outputs; i++) {
        TRY(array_save(&inv->outputs[i], inv->files[i], error));
    }
    if (inv->file_count > outputs) {
        TRY(json_save(describe_report(&inv->report), inv->files[outputs], error));
    }
    if (option_count(inv->args, "json") > 0) {
        TRY(json_print(describe_report(&inv->report), error));
        TRY(command_flush(error));
    }
    return output_commit(inv->files, inv->file_count, error);
}
