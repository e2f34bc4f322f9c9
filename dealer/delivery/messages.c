#include "dealer/delivery/messages.h"

#include <string.h>

#include "store/ledger/entry.h"

enum {
    DELIVERY_VERSION = 1,
    FRAME_BYTES = 128 /* In every version, and it starts with that. */
};

opaf_status delivery_send(peer_link link, const delivery_message *m, opaf_error *error)
{
    static const uint8_t zeros[FRAME_BYTES];
    buffer out = {0};
    buffer_append_uint(&out, DELIVERY_VERSION, 2);
    buffer_append_uint(&out, m->kind, 1);
    buffer_append(&out, m->plan, DIGEST_BYTES);
    buffer_append(&out, m->claim, DIGEST_BYTES);
    buffer_append(&out, m->batch, STORE_ID_BYTES);
    buffer_append(&out, m->seed, SEED_BYTES);
    buffer_append_uint(&out, m->first, 8);
    buffer_append_uint(&out, m->runs, 8);
    buffer_append_uint(&out, m->time, 8);
    buffer_append(&out, zeros, FRAME_BYTES - out.size);
    opaf_status status = out.failed
                             ? FAIL_MEMORY(error)
                             : link_exchange(link, (exchange){out.data, out.size, NULL, 0}, error);
    buffer_free(&out);
    return status;
}

static STATUS decode(cursor c, delivery_message *out, opaf_error *error)
{
    unsigned version = (unsigned)cursor_uint(&c, 2);
    if (version != DELIVERY_VERSION) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer speaks version %u of refilling, and this release version %d", version,
                    DELIVERY_VERSION);
    }
    out->kind = (delivery_kind)cursor_uint(&c, 1);
    memcpy(out->plan, cursor_take(&c, DIGEST_BYTES), DIGEST_BYTES);
    memcpy(out->claim, cursor_take(&c, DIGEST_BYTES), DIGEST_BYTES);
    memcpy(out->batch, cursor_take(&c, STORE_ID_BYTES), STORE_ID_BYTES);
    memcpy(out->seed, cursor_take(&c, SEED_BYTES), SEED_BYTES);
    out->first = cursor_uint(&c, 8);
    out->runs = cursor_uint(&c, 8);
    out->time = cursor_uint(&c, 8);
    bool fits = out->first <= STORE_MAX_RUNS && out->runs <= STORE_MAX_RUNS - out->first &&
                out->time <= INT64_MAX;
    return fits ? OPAF_OK : FAIL(error, OPAF_ERROR_PEER, "the peer sent an impossible number");
}

opaf_status delivery_receive(peer_link link, delivery_kind kind, delivery_kind other_kind,
                             delivery_message *out, opaf_error *error)
{
    uint8_t frame[FRAME_BYTES];
    opaf_status status = link_exchange(link, (exchange){NULL, 0, frame, sizeof frame}, error);
    if (status == OPAF_OK) {
        status = decode((cursor){frame, sizeof frame, false}, out, error);
    }
    secret_wipe(frame, sizeof frame);
    if (status == OPAF_OK && out->kind != kind && out->kind != other_kind) {
        return FAIL(error, OPAF_ERROR_PEER, "the peer sent a message out of turn");
    }
    return status;
}

void delivery_key_name(const uint8_t deal[STORE_ID_BYTES], role party, uint8_t out[STORE_ID_BYTES])
{
    memcpy(out, deal, STORE_ID_BYTES);
    out[STORE_ID_BYTES - 1] ^= (uint8_t)party;
}
