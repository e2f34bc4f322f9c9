/* Reaching a dealer, with whichever of the store's credentials it knows. */
#include "base/clock.h"
#include "dealer/delivery/refill.h"
#include "net/meeting.h"
#include "store/admin/admin.h"

typedef struct {
    store *store;
    const dealer_address *from;
    const generate_options *options;
    generate_result *result;
    const credential *credential;
    channel channel;
    bool is_unknown; /* To the dealer. */
} call;

static opaf_status carry(void *context, const exchange *x, opaf_error *error)
{
    call *c = context;
    return channel_exchange(&c->channel, x, (wait_limit){c->from->timeout, NET_NO_SOCKET}, error);
}

static opaf_status attempt(void *context, int fd, wait_limit limit, bool *again, opaf_error *error)
{
    call *c = context;
    uint8_t name[STORE_ID_BYTES];
    delivery_key_name(c->credential->deal, store_identify(c->store)->party, name);
    tls_setup setup = {.deal = name,
                       .key = c->credential->key,
                       .certificates = c->from->certificates,
                       .peer_name = c->from->peer_name};
    opaf_status status = channel_open(&c->channel, fd, &setup, error);
    if (status == OPAF_OK) {
        status = channel_handshake(&c->channel, limit, error);
        *again = status != OPAF_OK && meeting_met_nobody(&c->channel);
        c->is_unknown = c->channel.tls.is_key_unknown;
    }
    if (status == OPAF_OK) {
        uint64_t before = c->result->runs_added;
        status = refill_over((peer_link){carry, c}, c->store, c->credential->deal, c->options,
                             c->result, error);
        *again = c->channel.may_return && c->result->runs_added == before;
    }
    if (status != OPAF_OK) {
        channel_end(&c->channel, error->message);
    }
    bool is_cut = c->channel.tls.is_proved && channel_is_cut_off(&c->channel);
    if (status != OPAF_OK && is_cut) {
        error_prefix(error, "the refill was cut short, and the same command finishes it");
    }
    channel_close(&c->channel);
    return status;
}

static STATUS call_with(call *c, const credential *own, const generate_options *options,
                        opaf_error *error)
{
    call one = {c->store, c->from, options, c->result, .credential = own};
    opaf_status status =
        meet_by_connecting(c->from->address, c->from->timeout, attempt, &one, error);
    c->is_unknown = one.is_unknown;
    return status;
}

/* The peer may use any credential that the dealer knows, so the waiting halves of all are taken.
 * New runs are made under the newest. */
static STATUS try_each(call *c, credentials *all, opaf_error *error)
{
    const char *path = store_path(c->store);
    TRY(credentials_load(c->store, all, error));
    if (all->count == 0) {
        return FAIL(
            error, OPAF_ERROR_DATA,
            "%s is not enrolled with any dealer. Run opaf-dealer enrol, and give each party "
            "its half with: opaf store import",
            path);
    }
    const generate_options *options = c->options;
    generate_options waiting_only = {.progress = options->progress, .context = options->context};
    const credential *newest = all->count == 1 ? all->items : NULL;
    for (size_t i = 0; all->count > 1 && i < all->count; i++) {
        opaf_status status = call_with(c, &all->items[i], &waiting_only, error);
        TRY(c->is_unknown ? OPAF_OK : status);
        newest = c->is_unknown ? newest : &all->items[i];
    }
    opaf_status status = newest ? call_with(c, newest, options, error) : OPAF_OK;
    if (!c->is_unknown) {
        return status;
    }
    return FAIL(
        error, OPAF_ERROR_PEER,
        "%s does not know the credential of %s. The store was not enrolled with that dealer, "
        "or has been revoked",
        c->from->address, path);
}

opaf_status refill_store(store *s, const dealer_address *from, const generate_options *options,
                         generate_result *result, opaf_error *error)
{
    double start = clock_seconds();
    *result = (generate_result){.end = GENERATE_COMPLETE};
    TRY(admin_begin(s, from->timeout, error));
    call c = {s, from, options, .result = result};
    credentials all;
    opaf_status status = try_each(&c, &all, error);
    secret_wipe(&all, sizeof all);
    admin_end(s);
    role party = store_identify(s)->party;
    result->bytes[party - 1] = result->runs_added * store_run_bytes(store_plan(s), party);
    result->seconds = clock_seconds() - start;
    TRY(result->end == GENERATE_STOPPED ? OPAF_OK : status);
    return store_runs_left(s, &result->runs_left, error);
}
