#include "bench/harness/leader.h"

#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/command/command.h"
#include "base/command/progress_bar.h"
#include "bench/harness/control.h"
#include "bench/harness/follower.h"
#include "bench/harness/process.h"
#include "bench/harness/relay.h"
#include "bench/report/report.h"
#include "dealer/generate/generate.h"
#include "net/listener.h"

enum {
    CLOCK_READINGS = 3,
    PIECE_WORDS = 8192
};

static const char MODEL_FILE[] = "model.opaf";
/* Time for a sleeping follower to wake and read its order before the run starts. */
static const double NOTICE_SECONDS = 400e-6;

static STATUS ask(const leader *l, json_t *order, json_t **answer, opaf_error *error)
{
    TRY(control_send(l->control, order, error));
    return control_receive(l->control, answer, error);
}

static STATUS accept_follower(const leader *l, int *socket, opaf_error *error)
{
    return net_accept(l->listener, clock_seconds() + l->settings.timeout, socket, error);
}

static void follow_here(const void *context)
{
    const leader *l = context;
    path_name store = path_in(l->deal.text, "party2");
    const follower_settings settings = {opaf_listener_address(l->listener), store.text, false,
                                        l->settings.timeout};
    opaf_error error;
    opaf_status told_to_leader = follow(&settings, &error);
    (void)told_to_leader;
}

/* The reading with the shortest round trip is the one that says most about the other clock. */
static STATUS compare_clocks(leader *l, opaf_error *error)
{
    l->round_trip = l->settings.listen ? INFINITY : 0;
    for (size_t i = 0; l->settings.listen && i < CLOCK_READINGS; i++) {
        json_t *answer = NULL;
        double asked = clock_seconds();
        TRY(ask(l, json_pack("{ss}", "do", "clock"), &answer, error));
        double trip = clock_seconds() - asked;
        if (trip < l->round_trip) {
            l->round_trip = trip;
            l->clock_offset = json_number_value(member(answer, "clock")) - (asked + trip / 2);
        }
        json_decref(answer);
    }
    return OPAF_OK;
}

opaf_status leader_start(leader *l, const leader_settings *settings, const char *folder,
                         opaf_error *error)
{
    *l = (leader){.settings = *settings, .deal = path_in(folder, "deal"), .control = NET_NO_SOCKET};
    const char *address = settings->listen ? settings->listen : "127.0.0.1:0";
    TRY(net_listen(address, settings->timeout, &l->listener, error));
    if (settings->listen) {
        command_note("waiting on %s for: opaf bench --connect HOST:%u",
                     opaf_listener_address(l->listener), opaf_listener_port(l->listener));
    } else {
        TRY(child_start(follow_here, l, &l->follower, error));
    }
    TRY(accept_follower(l, &l->control, error));
    TRY(control_await(l->control, settings->timeout, error));
    TRY(control_receive(l->control, &l->greeting, error));
    if (strcmp(member_text(l->greeting, "bench"), FOLLOWER_VERSION) != 0) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the two machines run different releases of opaf. Install the same on both");
    }
    return compare_clocks(l, error);
}

static void release_party(leader *l)
{
    if (l->is_open) {
        party_close(&l->party);
    }
    l->is_open = false;
    child_stop(&l->relays[0]);
    child_stop(&l->relays[1]);
}

void leader_stop(leader *l, const opaf_error *failure)
{
    if (l->control != NET_NO_SOCKET) {
        if (failure) {
            control_send_failure(l->control, failure);
        } else {
            opaf_status harmless = control_send(l->control, json_pack("{ss}", "do", "stop"), NULL);
            (void)harmless;
        }
        (void)close(l->control);
    }
    child_stop(&l->follower);
    release_party(l);
    folder_remove(l->deal.text);
    opaf_listener_close(l->listener);
    json_decref(l->greeting);
}

typedef struct {
    int sockets[2];
    const bench_network *net;
} relay_task;

static void run_relay(const void *context)
{
    const relay_task *task = context;
    opaf_status seen_as_a_closed_socket = relay_run(task->sockets, task->net, NULL);
    (void)seen_as_a_closed_socket;
}

/* Puts a relay in front of `*socket`, which then is a new one. */
static STATUS interpose_relay(const bench_network *net, int *socket, pid_t *relay,
                              opaf_error *error)
{
    relay_task task = {{*socket, NET_NO_SOCKET}, net};
    *socket = NET_NO_SOCKET;
    opaf_listener *listener = NULL;
    opaf_status status = opaf_listen("127.0.0.1:0", &listener, error);
    if (status == OPAF_OK) {
        status = net_connect(opaf_listener_address(listener), 1, socket, error);
    }
    if (status == OPAF_OK) {
        status = net_accept(listener, clock_seconds() + 1, &task.sockets[1], error);
    }
    opaf_listener_close(listener);
    if (status == OPAF_OK) {
        status = child_start(run_relay, &task, relay, error);
    }
    (void)close(task.sockets[0]);
    (void)close(task.sockets[1]);
    return status;
}

static STATUS link_follower(leader *l, const bench_network *net, size_t i, int *socket,
                            opaf_error *error)
{
    TRY(accept_follower(l, socket, error));
    bool is_relayed = !l->settings.listen && network_is_shaped(net);
    return is_relayed ? interpose_relay(net, socket, &l->relays[i], error) : OPAF_OK;
}

static STATUS link_parties(leader *l, const bench_network *net, int sockets[2], opaf_error *error)
{
    TRY(link_follower(l, net, 0, &sockets[0], error));
    return link_follower(l, net, 1, &sockets[1], error);
}

static joint_side own_side(const leader *l)
{
    return (joint_side){PARTY_1, NET_NO_SOCKET, l->settings.threads, l->settings.timeout};
}

static STATUS fill_jointly(leader *l, const plan *p, const bench_network *net, uint64_t runs,
                           opaf_error *error)
{
    if (mkdir(l->deal.text, 0700) != 0) {
        return FAIL_ERRNO(error, "cannot create %s", l->deal.text);
    }
    network n = joint_network(net);
    TRY(control_send(l->control,
                     json_pack("{ss sI sI si sb}", "do", "fill", "plan_bytes",
                               (json_int_t)p->encoded.size, "runs", (json_int_t)runs, "threads",
                               (int)l->settings.threads, "wan", n == NETWORK_WAN),
                     error));
    TRY(control_send_bytes(l->control, p->encoded.data, p->encoded.size, error));
    joint_side side = own_side(l);
    joint_result result;
    TRY(link_follower(l, net, 0, &side.socket, error));
    TRY(joint_side_fill(side, p, n, runs, path_in(l->deal.text, "party1").text, &result, error));
    TRY(control_receive(l->control, NULL, error));
    child_stop(&l->relays[0]);
    l->joint_bytes = (double)(result.bytes_sent + result.bytes_received);
    return OPAF_OK;
}

opaf_status leader_transfer(leader *l, const bench_network *net, unsigned k, size_t repeats,
                            transfer_trial *out, opaf_error *error)
{
    TRY(control_send(l->control,
                     json_pack("{ss si sI si}", "do", "transfer", "k", (int)k, "repeats",
                               (json_int_t)repeats, "threads", (int)l->settings.threads),
                     error));
    joint_side side = own_side(l);
    transfer_trial peers;
    TRY(link_follower(l, net, 0, &side.socket, error));
    TRY(joint_side_transfer(side, k, repeats, out, error));
    TRY(control_receive(l->control, NULL, error));
    TRY(control_receive_bytes(l->control, &peers, sizeof peers, error));
    child_stop(&l->relays[0]);
    for (size_t i = 0; i < CHECKED_TRANSFERS; i++) {
        aes_block wrong = out->keys[i] ^ peers.keys[i] ^ (out->delta & -(uint64_t)peers.choices[i]);
        if (wrong[0] != 0 || wrong[1] != 0) {
            return FAIL(error, OPAF_ERROR_INTERNAL, "a transfer's keys do not match");
        }
    }
    return OPAF_OK;
}

static STATUS save_model(const model *m, const char *path, opaf_error *error)
{
    output_file *file = NULL;
    TRY(output_open(path, FILE_SECRET, &file, error));
    opaf_status status = model_write(m, file, error);
    if (status == OPAF_OK) {
        status = output_commit(&file, 1, error);
    }
    output_close(file);
    return status;
}

/* With `again`, a remote follower has its store already. */
static STATUS join_parties(leader *l, const workload *w, const bench_network *net, bool again,
                           opaf_error *error)
{
    bool is_model = w->kind == WORKLOAD_MODEL;
    size_t count = w->request.count;
    TRY(control_send(l->control,
                     json_pack("{ss sI si sb sb}", "do", "open", "count", (json_int_t)count,
                               "threads", (int)l->settings.threads, "memory", is_model, "again",
                               again),
                     error));
    if (l->settings.listen && !again) {
        TRY(folder_send(l->control, path_in(l->deal.text, "party2").text, error));
    }
    TRY(control_receive(l->control, NULL, error));
    int sockets[2] = {NET_NO_SOCKET, NET_NO_SOCKET};
    opaf_status status = link_parties(l, net, sockets, error);
    if (status != OPAF_OK) {
        (void)close(sockets[0]);
        (void)close(sockets[1]);
        return status;
    }
    path_name store_path = path_in(l->deal.text, "party1");
    path_name model_path = path_in(l->deal.text, MODEL_FILE);
    const party_settings settings = {.store_path = store_path.text,
                                     .model_path = is_model ? model_path.text : NULL,
                                     .count = count,
                                     .threads = l->settings.threads,
                                     .timeout = l->settings.timeout,
                                     .watches_memory = is_model,
                                     .secure_socket = sockets[0],
                                     .bare_socket = sockets[1]};
    l->is_open = true;
    return party_open(&l->party, &settings, error);
}

static bool show_dealing(void *context, const generate_progress *progress)
{
    (void)context;
    progress_bar_step("dealing", (size_t)(100 * progress->fraction), 100);
    return true;
}

opaf_status leader_open(leader *l, const workload *w, const bench_network *net, size_t runs,
                        opaf_error *error)
{
    const plan *p = &w->program.plan;
    const generate_options options = {.runs = runs * divide_up(w->request.count, p->count),
                                      .progress = show_dealing};
    TRY(w->request.is_joint ? fill_jointly(l, p, net, options.runs, error)
                            : generate_stores(p, l->deal.text, &options, NULL, error));
    l->joint_bytes /= (double)runs;
    if (w->kind == WORKLOAD_MODEL) {
        TRY(save_model(&w->program, path_in(l->deal.text, MODEL_FILE).text, error));
    }
    l->runs = 0;
    return join_parties(l, w, net, w->request.is_joint, error);
}

opaf_status leader_reconnect(leader *l, const workload *w, const bench_network *net,
                             opaf_error *error)
{
    TRY(ask(l, json_pack("{ss}", "do", "close"), NULL, error));
    release_party(l);
    return join_parties(l, w, net, true, error);
}

opaf_status leader_close(leader *l, opaf_error *error)
{
    opaf_status status = ask(l, json_pack("{ss}", "do", "close"), NULL, error);
    release_party(l);
    folder_remove(l->deal.text);
    return status;
}

static STATUS prepare_parties(leader *l, const workload *w, run_mode mode, opaf_error *error)
{
    const port_arrays *in = &l->party.inputs;
    TRY(control_send(l->control, json_pack("{ss si}", "do", "prepare", "mode", (int)mode), error));
    if (mode != MODE_SOCKET) {
        w->fill(w, PARTY_2, l->runs, in->data);
        for (size_t i = 0; i < in->count; i++) {
            TRY(control_send_bytes(l->control, in->data[i], in->size[i] * sizeof(uint64_t), error));
        }
        w->fill(w, PARTY_1, l->runs, in->data);
    }
    TRY(party_prepare(&l->party, mode, error));
    TRY(control_receive(l->control, NULL, error));
    return compare_clocks(l, error);
}

/* Adds the follower's outputs to ours. For a model, ours are zero bytes. */
static STATUS gather_outputs(const leader *l, opaf_error *error)
{
    const port_arrays *out = &l->party.outputs;
    for (size_t port = 0; port < out->count; port++) {
        uint64_t *sums = out->data[port];
        for (size_t done = 0; done < out->size[port]; done += PIECE_WORDS) {
            uint64_t piece[PIECE_WORDS];
            size_t left = out->size[port] - done;
            size_t words = left < PIECE_WORDS ? left : PIECE_WORDS;
            TRY(control_receive_bytes(l->control, piece, words * sizeof *piece, error));
            for (size_t i = 0; i < words; i++) {
                sums[done + i] += piece[i];
            }
        }
    }
    return OPAF_OK;
}

/* From when both parties have started to when both are done. Only party 2 waits for a query. */
static double elapsed(const leader *l, run_mode mode, json_t *const samples[2])
{
    double start = member_number(samples[1], "start") - l->clock_offset;
    double end = member_number(samples[1], "end") - l->clock_offset;
    if (l->party.plan->kind == PLAN_FUNCTION || mode == MODE_SOCKET) {
        start = fmax(start, member_number(samples[0], "start"));
        end = fmax(end, member_number(samples[0], "end"));
    }
    return end - start;
}

static STATUS run_parties(leader *l, workload *w, run_mode mode, json_t *samples[2],
                          opaf_error *error)
{
    TRY(prepare_parties(l, w, mode, error));
    double start = clock_seconds() + l->round_trip + NOTICE_SECONDS;
    TRY(control_send(l->control,
                     json_pack("{ss sf}", "do", "run", "start", start + l->clock_offset), error));
    TRY(party_run(&l->party, mode, start, &samples[0], error));
    TRY(control_receive(l->control, &samples[1], error));
    if (mode == MODE_SOCKET) {
        return OPAF_OK;
    }
    TRY(gather_outputs(l, error));
    return w->check(w, l->runs++, l->party.outputs.data, error);
}

opaf_status leader_run(leader *l, workload *w, run_mode mode, json_t **sample, opaf_error *error)
{
    json_t *samples[2] = {NULL, NULL};
    opaf_status status = run_parties(l, w, mode, samples, error);
    if (status == OPAF_OK) {
        *sample = json_pack("{sf s[OO]}", "seconds", elapsed(l, mode, samples), "parties",
                            samples[0], samples[1]);
        status = *sample ? OPAF_OK : FAIL_MEMORY(error);
    }
    json_decref(samples[0]);
    json_decref(samples[1]);
    return status;
}
