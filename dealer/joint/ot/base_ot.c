/* The receiver with choice c sends (r_0, r_1), where r_(1-c) is a random point and r_c +
 * H_c(r_(1-c)) is its public key. That pair is uniform for either c. The sender agrees on a key
 * with both sums, and the hash keeps the receiver from knowing the other one's logarithm. */
#include "dealer/joint/ot/base_ot.h"

#include <stdlib.h>
#include <string.h>

#include <sodium.h>

#include "base/secret.h"

typedef uint8_t point[crypto_core_ristretto255_BYTES];
typedef uint8_t scalar[crypto_core_ristretto255_SCALARBYTES];
typedef uint8_t wide_hash[crypto_core_ristretto255_HASHBYTES];

/* One transfer's share of a party's message. */
typedef struct {
    point as_receiver[2];
    point as_sender[2]; /* A public key for each choice. */
} points;

typedef struct {
    points own[BASE_TRANSFERS], peers[BASE_TRANSFERS];
    scalar as_receiver[BASE_TRANSFERS], as_sender[BASE_TRANSFERS][2];
    wide_hash random, hash;
    point scratch[2];
} workspace;

typedef enum {
    HASH_TO_POINT,
    HASH_TO_KEY
} purpose;

/* Within one direction, no two uses have the same purpose, transfer and choice. */
static void hash(workspace *w, purpose why, size_t index, size_t choice, const point p)
{
    static const char label[] = "opaf base transfer";
    const uint8_t place[] = {(uint8_t)why, (uint8_t)index, (uint8_t)choice};
    crypto_hash_sha512_state state;
    (void)crypto_hash_sha512_init(&state);
    (void)crypto_hash_sha512_update(&state, (const uint8_t *)label, sizeof label);
    (void)crypto_hash_sha512_update(&state, place, sizeof place);
    (void)crypto_hash_sha512_update(&state, p, sizeof(point));
    (void)crypto_hash_sha512_final(&state, w->hash);
}

static void hash_to_point(workspace *w, size_t index, size_t choice, const point p, point out)
{
    hash(w, HASH_TO_POINT, index, choice, p);
    (void)crypto_core_ristretto255_from_hash(out, w->hash);
}

static STATUS draw_key(workspace *w, scalar secret, point public_key, opaf_error *error)
{
    TRY(secret_random(w->random, sizeof w->random, error));
    crypto_core_ristretto255_scalar_reduce(secret, w->random);
    if (crypto_scalarmult_ristretto255_base(public_key, secret) != 0) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "the system's generator gave a key of 0");
    }
    return OPAF_OK;
}

static uint64_t choice_mask(aes_block choices, size_t index)
{
    return -(choices[index / 64] >> index % 64 & 1);
}

/* It works out the message for both choices, so that only the last step sees the real one. */
static STATUS begin(workspace *w, size_t index, uint8_t mask, opaf_error *error)
{
    points *out = &w->own[index];
    uint8_t *public_key = w->scratch[0], *other = w->scratch[1];
    TRY(draw_key(w, w->as_receiver[index], public_key, error));
    TRY(secret_random(w->random, sizeof w->random, error));
    (void)crypto_core_ristretto255_from_hash(other, w->random);
    for (size_t choice = 0; choice < 2; choice++) {
        uint8_t *r = out->as_receiver[choice], is_chosen = choice ? mask : (uint8_t)~mask;
        hash_to_point(w, index, choice, other, r);
        (void)crypto_core_ristretto255_sub(r, public_key, r);
        for (size_t i = 0; i < sizeof(point); i++) {
            r[i] = (uint8_t)(other[i] ^ ((other[i] ^ r[i]) & is_chosen));
        }
        TRY(draw_key(w, w->as_sender[index][choice], out->as_sender[choice], error));
    }
    secret_declassify(out, sizeof *out);
    return OPAF_OK;
}

static bool agree(workspace *w, size_t index, size_t choice, const scalar secret,
                  const point public_key, aes_block *key)
{
    bool is_sound = crypto_scalarmult_ristretto255(w->scratch[1], secret, public_key) == 0;
    hash(w, HASH_TO_KEY, index, choice, w->scratch[1]);
    memcpy(key, w->hash, sizeof *key);
    return is_sound;
}

static bool finish(workspace *w, size_t index, uint64_t mask, base_keys *out)
{
    const points *peers = &w->peers[index];
    bool is_sound = true;
    out->chosen[index] = (aes_block){0, 0};
    for (size_t choice = 0; choice < 2; choice++) {
        uint8_t *sum = w->scratch[0];
        aes_block *key = &out->offered[index][choice];
        is_sound &= agree(w, index, choice, w->as_receiver[index], peers->as_sender[choice], key);
        out->chosen[index] |= *key & (choice ? mask : ~mask);
        hash_to_point(w, index, choice, peers->as_receiver[1 - choice], sum);
        is_sound &= crypto_core_ristretto255_add(sum, sum, peers->as_receiver[choice]) == 0;
        is_sound &= agree(w, index, choice, w->as_sender[index][choice], sum, key);
    }
    return is_sound;
}

static STATUS run(workspace *w, peer_link link, aes_block choices, base_keys *out,
                  opaf_error *error)
{
    for (size_t i = 0; i < BASE_TRANSFERS; i++) {
        TRY(begin(w, i, (uint8_t)choice_mask(choices, i), error));
    }
    exchange x = {(const uint8_t *)w->own, sizeof w->own, (uint8_t *)w->peers, sizeof w->peers};
    TRY(link_exchange(link, x, error));
    for (size_t i = 0; i < BASE_TRANSFERS; i++) {
        if (!finish(w, i, choice_mask(choices, i), out)) {
            return FAIL(error, OPAF_ERROR_PEER, "the peer sent a point that is not in the group");
        }
    }
    return OPAF_OK;
}

opaf_status base_transfer(peer_link link, aes_block choices, base_keys *out, opaf_error *error)
{
    if (sodium_init() < 0) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "libsodium did not start");
    }
    workspace *w = calloc(1, sizeof *w);
    if (!w) {
        return FAIL_MEMORY(error);
    }
    opaf_status status = run(w, link, choices, out, error);
    secret_free(w, sizeof *w);
    return status;
}
