#include "bench/harness/follower.h"

#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "bench/harness/control.h"
#include "bench/harness/joint.h"
#include "bench/harness/party.h"
#include "bench/machine.h"
#include "bench/report/report.h"

typedef struct {
    const follower_settings *settings;
    int control;
    party party;
    bool is_open;
    run_mode mode;
    bool stopped;
} follower;

static STATUS refuse_order(opaf_error *error)
{
    return FAIL(error, OPAF_ERROR_PEER,
                "the other end asked for something unknown. Run the same release on both machines");
}

static STATUS open_party(follower *f, const json_t *order, opaf_error *error)
{
    const follower_settings *s = f->settings;
    json_int_t count = json_integer_value(member(order, "count"));
    if (count < 1 || count > PARTY_MAX_COUNT) {
        return refuse_order(error);
    }
    party_settings settings = {.store_path = s->store_path,
                               .count = (size_t)count,
                               .threads = (unsigned)json_integer_value(member(order, "threads")),
                               .timeout = s->timeout,
                               .watches_memory = json_is_true(member(order, "memory"))};
    if (s->is_remote && !json_is_true(member(order, "again"))) {
        folder_remove(s->store_path);
        TRY(folder_receive(f->control, s->store_path, error));
    }
    TRY(control_send(f->control, json_object(), error));
    TRY(net_connect(s->address, s->timeout, &settings.secure_socket, error));
    opaf_status status = net_connect(s->address, s->timeout, &settings.bare_socket, error);
    if (status != OPAF_OK) {
        (void)close(settings.secure_socket);
        return status;
    }
    f->is_open = true;
    TRY(party_open(&f->party, &settings, error));
    return f->party.role == PARTY_2 ? OPAF_OK : refuse_order(error);
}

static STATUS join(const follower *f, const json_t *order, joint_side *side, opaf_error *error)
{
    const follower_settings *s = f->settings;
    json_int_t threads = json_integer_value(member(order, "threads"));
    *side =
        (joint_side){PARTY_2, NET_NO_SOCKET, (unsigned)larger((unsigned)threads, 1), s->timeout};
    return net_connect(s->address, s->timeout, &side->socket, error);
}

static STATUS receive_plan(const follower *f, const json_t *order, plan *out, opaf_error *error)
{
    size_t size = (size_t)json_integer_value(member(order, "plan_bytes"));
    buffer encoded = {0};
    opaf_status status = size <= PLAN_MAX_BYTES && buffer_extend(&encoded, size)
                             ? control_receive_bytes(f->control, encoded.data, size, error)
                             : refuse_order(error);
    if (status == OPAF_OK) {
        status = plan_decode(encoded.data, size, out, error);
    }
    buffer_free(&encoded);
    return status;
}

static STATUS fill_jointly(const follower *f, const json_t *order, opaf_error *error)
{
    plan p;
    joint_side side;
    TRY(receive_plan(f, order, &p, error));
    folder_remove(f->settings->store_path);
    opaf_status status = join(f, order, &side, error);
    if (status == OPAF_OK) {
        network n = json_is_true(member(order, "wan")) ? NETWORK_WAN : NETWORK_LAN;
        uint64_t runs = (uint64_t)json_integer_value(member(order, "runs"));
        status =
            joint_side_fill(side, &p, n, runs, f->settings->store_path, &(joint_result){0}, error);
    }
    plan_free(&p);
    return status == OPAF_OK ? control_send(f->control, json_object(), error) : status;
}

static STATUS transfer(const follower *f, const json_t *order, opaf_error *error)
{
    json_int_t k = json_integer_value(member(order, "k"));
    size_t repeats = (size_t)json_integer_value(member(order, "repeats"));
    if (k != 1 && k != 2 && k != 4 && k != 8) {
        return refuse_order(error);
    }
    joint_side side;
    transfer_trial own = {0};
    TRY(join(f, order, &side, error));
    TRY(joint_side_transfer(side, (unsigned)k, repeats, &own, error));
    TRY(control_send(f->control, json_object(), error));
    return control_send_bytes(f->control, &own, sizeof own, error);
}

static STATUS prepare(follower *f, const json_t *order, opaf_error *error)
{
    json_int_t mode = json_integer_value(member(order, "mode"));
    if (mode < 0 || mode >= MODE_COUNT) {
        return refuse_order(error);
    }
    f->mode = (run_mode)mode;
    const port_arrays *in = &f->party.inputs;
    for (size_t i = 0; i < in->count && f->mode != MODE_SOCKET; i++) {
        TRY(control_receive_bytes(f->control, in->data[i], in->size[i] * sizeof(uint64_t), error));
    }
    TRY(party_prepare(&f->party, f->mode, error));
    return control_send(f->control, json_object(), error);
}

static STATUS run(follower *f, const json_t *order, opaf_error *error)
{
    double start = member_number(order, "start");
    if (!(start < clock_seconds() + f->settings->timeout)) {
        return refuse_order(error);
    }
    json_t *sample = NULL;
    TRY(party_run(&f->party, f->mode, start, &sample, error));
    TRY(control_send(f->control, sample, error));
    const port_arrays *out = &f->party.outputs;
    for (size_t i = 0; i < out->count && f->mode != MODE_SOCKET; i++) {
        TRY(control_send_bytes(f->control, out->data[i], out->size[i] * sizeof(uint64_t), error));
    }
    return OPAF_OK;
}

static void close_party(follower *f)
{
    if (f->is_open) {
        party_close(&f->party);
    }
    f->is_open = false;
}

static STATUS obey(follower *f, const json_t *order, opaf_error *error)
{
    const char *verb = member_text(order, "do");
    if (strcmp(verb, "clock") == 0) {
        return control_send(f->control, json_pack("{sf}", "clock", clock_seconds()), error);
    }
    if (strcmp(verb, "open") == 0 && !f->is_open) {
        return open_party(f, order, error);
    }
    if (strcmp(verb, "fill") == 0 && !f->is_open) {
        return fill_jointly(f, order, error);
    }
    if (strcmp(verb, "transfer") == 0) {
        return transfer(f, order, error);
    }
    if (strcmp(verb, "prepare") == 0 && f->is_open) {
        return prepare(f, order, error);
    }
    if (strcmp(verb, "run") == 0 && f->is_open) {
        return run(f, order, error);
    }
    if (strcmp(verb, "close") == 0) {
        close_party(f);
        return control_send(f->control, json_object(), error);
    }
    f->stopped = strcmp(verb, "stop") == 0;
    return f->stopped ? OPAF_OK : refuse_order(error);
}

opaf_status follow(const follower_settings *settings, opaf_error *error)
{
    follower f = {.settings = settings};
    TRY(net_connect(settings->address, settings->timeout, &f.control, error));
    json_t *greeting =
        json_pack("{ss so}", "bench", FOLLOWER_VERSION, "machine", machine_describe());
    opaf_status status = control_send(f.control, greeting, error);
    while (status == OPAF_OK && !f.stopped) {
        json_t *order = NULL;
        status = control_receive(f.control, &order, error);
        if (status == OPAF_OK) {
            status = obey(&f, order, error);
        }
        json_decref(order);
    }
    if (status != OPAF_OK) {
        control_send_failure(f.control, error);
    }
    close_party(&f);
    (void)close(f.control);
    return status;
}
