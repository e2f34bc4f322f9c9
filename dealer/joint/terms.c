#include "dealer/joint/terms.h"

#include <string.h>

#include <openssl/crypto.h>

#include "base/digest.h"
#include "base/hex.h"
#include "formats/message.h"

enum {
    JOINT_VERSION = 1,
    HELLO_BYTES = 128 /* In every version, and it starts with that. */
};

/* Sends `own`, which it frees, and receives as many bytes. */
static STATUS swap(peer_link link, buffer *own, uint8_t *peers, opaf_error *error)
{
    opaf_status status =
        own->failed
            ? FAIL_MEMORY(error)
            : link_exchange(link, (exchange){own->data, own->size, peers, own->size}, error);
    buffer_free(own);
    return status;
}

static void take(cursor *c, uint8_t *out, size_t size)
{
    memcpy(out, cursor_take(c, size), size);
}

static STATUS swap_hellos(peer_link link, const joint_hello *own, joint_hello *peers,
                          opaf_error *error)
{
    uint8_t bytes[HELLO_BYTES] = {0};
    buffer out = {0};
    buffer_append_uint(&out, JOINT_VERSION, 2);
    buffer_append_uint(&out, own->party, 1);
    buffer_append_uint(&out, own->k, 1);
    buffer_append(&out, own->plan, DIGEST_BYTES);
    buffer_append(&out, own->translation, DIGEST_BYTES);
    buffer_append_uint(&out, own->state, 1);
    buffer_append(&out, own->deal, STORE_ID_BYTES);
    buffer_append_uint(&out, own->end, 8);
    buffer_append(&out, bytes, HELLO_BYTES - out.size);
    TRY(swap(link, &out, bytes, error));

    cursor c = {bytes, sizeof bytes, false};
    unsigned version = (unsigned)cursor_uint(&c, 2);
    if (version != JOINT_VERSION) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer speaks version %u of joint dealing, and this release version %d",
                    version, JOINT_VERSION);
    }
    peers->party = (role)cursor_uint(&c, 1);
    peers->k = (unsigned)cursor_uint(&c, 1);
    take(&c, peers->plan, DIGEST_BYTES);
    take(&c, peers->translation, DIGEST_BYTES);
    peers->state = (store_state)smaller(cursor_uint(&c, 1), HAS_REPLICA);
    take(&c, peers->deal, STORE_ID_BYTES);
    peers->end = cursor_uint(&c, 8);
    return OPAF_OK;
}

/* Party 1 makes its store first, so a crash can leave only a new one of its own alone. */
static STATUS check_stores(const joint_hello *first, const joint_hello *second, opaf_error *error)
{
    if (first->state != HAS_NO_STORE && second->state != HAS_NO_STORE) {
        return memcmp(first->deal, second->deal, STORE_ID_BYTES) == 0
                   ? OPAF_OK
                   : FAIL(error, OPAF_ERROR_PEER, "the two stores come from different deals");
    }
    if (first->state >= HAS_STORE || second->state != HAS_NO_STORE) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "party %d has a store and its peer has none. Check the peer's --store, or give "
                    "both a new directory",
                    first->state >= HAS_STORE ? 1 : 2);
    }
    return OPAF_OK;
}

opaf_status terms_greet(peer_link link, const joint_hello *own, joint_hello *peers,
                        opaf_error *error)
{
    TRY(swap_hellos(link, own, peers, error));
    if (peers->party != peer_of(own->party)) {
        return FAIL(error, OPAF_ERROR_PEER, "both sides are party %d. One must have --party %d",
                    own->party, peer_of(own->party));
    }
    if (memcmp(own->plan, peers->plan, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_PEER, "the peer has another plan: %.12s, and not %.12s",
                    hex_of(peers->plan, DIGEST_BYTES).text, hex_of(own->plan, DIGEST_BYTES).text);
    }
    if (memcmp(own->translation, peers->translation, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer makes this plan's material in another way. Run the same release of "
                    "OPAF on both sides");
    }
    if (own->k != peers->k) {
        return FAIL(error, OPAF_ERROR_PEER, "only one party has --network wan. Give it to both");
    }
    return own->party == PARTY_1 ? check_stores(own, peers, error)
                                 : check_stores(peers, own, error);
}

opaf_status terms_pass_identity(peer_link link, store_identity *identity, opaf_error *error)
{
    uint8_t *const fields[] = {identity->deal, identity->key};
    const size_t sizes[] = {STORE_ID_BYTES, STORE_KEY_BYTES};
    for (size_t i = 0; i < LENGTH(fields); i++) {
        size_t sent = identity->party == PARTY_1 ? sizes[i] : 0;
        TRY(link_exchange(link, (exchange){fields[i], sent, fields[i], sizes[i] - sent}, error));
    }
    return OPAF_OK;
}

static STATUS proof_of(role party, const uint8_t *key, const uint8_t binding[DIGEST_BYTES],
                       uint8_t out[DIGEST_BYTES], opaf_error *error)
{
    uint8_t text[1 + DIGEST_BYTES] = {(uint8_t)party};
    memcpy(text + 1, binding, DIGEST_BYTES);
    return digest_keyed(key, STORE_KEY_BYTES, text, sizeof text, out, error);
}

opaf_status terms_prove_key(peer_link link, const store_identity *own,
                            const uint8_t binding[DIGEST_BYTES], opaf_error *error)
{
    uint8_t proof[DIGEST_BYTES], expected[DIGEST_BYTES], peers[DIGEST_BYTES];
    TRY(proof_of(own->party, own->key, binding, proof, error));
    TRY(proof_of(peer_of(own->party), own->key, binding, expected, error));
    TRY(link_exchange(link, (exchange){proof, sizeof proof, peers, sizeof peers}, error));
    return CRYPTO_memcmp(peers, expected, sizeof peers) == 0
               ? OPAF_OK
               : FAIL(error, OPAF_ERROR_PEER, "the peer names this deal, and lacks its key");
}

/* As a grant of the wire format, whose count is the end. */
static STATUS swap_holdings(peer_link link, const buffer *frame, buffer *body, message *peers,
                            opaf_error *error)
{
    uint8_t length[MESSAGE_LENGTH_BYTES];
    size_t size = 0;
    TRY(link_exchange(link, (exchange){frame->data, sizeof length, length, sizeof length}, error));
    TRY(message_body_size(length, &size, error));
    exchange x = {frame->data + sizeof length, frame->size - sizeof length,
                  buffer_extend(body, size), size};
    TRY(x.in ? link_exchange(link, x, error) : FAIL_MEMORY(error));
    TRY(message_decode(body->data, size, peers, error));
    return peers->type == MESSAGE_GRANT
               ? OPAF_OK
               : FAIL(error, OPAF_ERROR_PEER, "the peer sent a message out of turn");
}

opaf_status terms_compare(peer_link link, role self, const holding *own, uint64_t *common,
                          uint64_t *next_run, opaf_error *error)
{
    buffer frame = {0}, body = {0};
    message peers = {0};
    run_list both = {0};
    message_encode(&(message){.type = MESSAGE_GRANT, .count = own->end, .runs = own->runs}, &frame);
    opaf_status status =
        frame.failed ? FAIL_MEMORY(error) : swap_holdings(link, &frame, &body, &peers, error);
    if (status == OPAF_OK) {
        const run_list *lists[] = {&own->runs, &peers.runs};
        status = store_match(lists[self - 1], lists[2 - self], UINT64_MAX, &both, common, error);
        *next_run = larger(own->end, peers.count);
    }
    run_list_free(&both);
    message_free(&peers);
    buffer_free(&frame);
    buffer_free(&body);
    return status;
}

opaf_status terms_settle(peer_link link, role self, batch_terms *terms, opaf_error *error)
{
    uint8_t bytes[8 + STORE_ID_BYTES + 8];
    buffer out = {0};
    buffer_append_uint(&out, terms->runs, 8);
    buffer_append(&out, terms->id, STORE_ID_BYTES);
    buffer_append_uint(&out, terms->dealt_at, 8);
    TRY(swap(link, &out, bytes, error));
    cursor c = {bytes, sizeof bytes, false};
    terms->runs = smaller(terms->runs, cursor_uint(&c, 8));
    if (self == PARTY_2) {
        take(&c, terms->id, STORE_ID_BYTES);
        terms->dealt_at = cursor_uint(&c, 8);
    }
    return terms->dealt_at <= INT64_MAX
               ? OPAF_OK
               : FAIL(error, OPAF_ERROR_PEER, "the peer sent an impossible time");
}
