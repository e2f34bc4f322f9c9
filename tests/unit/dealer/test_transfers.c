/* The base transfers, the extension and the hash of its keys, against their definitions. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include <openssl/evp.h>

#include "circuit/layout.h"
#include "compiler/simulate.h"
#include "dealer/joint/ot/base_ot.h"
#include "dealer/joint/ot/extension.h"
#include "dealer/kernels/sheaf.h"
#include "tests/support/backends.h"
#include "tests/support/links.h"
#include "tests/support/test.h"

static bool are_equal(aes_block x, aes_block y)
{
    return x[0] == y[0] && x[1] == y[1];
}

static const aes_block CHOICES[2] = {{0x0123456789abcdef, 0}, {UINT64_MAX, 0xa5}};

static opaf_status make_base(test_party *p, opaf_error *error)
{
    return base_transfer(p->link, CHOICES[p->self - 1], (base_keys *)p->context + (p->self - 1),
                         error);
}

static void a_receiver_gets_the_key_that_it_chose(void **state)
{
    (void)state;
    static base_keys keys[2];
    links_run(make_base, keys);
    for (size_t side = 0; side < 2; side++) {
        for (size_t i = 0; i < BASE_TRANSFERS; i++) {
            size_t choice = CHOICES[side][i / 64] >> i % 64 & 1;
            assert_true(are_equal(keys[side].chosen[i], keys[1 - side].offered[i][choice]));
            assert_false(are_equal(keys[side].chosen[i], keys[1 - side].offered[i][1 - choice]));
            assert_false(are_equal(keys[side].chosen[i], keys[side].chosen[i ^ 1]));
        }
    }
}

static opaf_status answer_with(void *byte, const exchange *x, opaf_error *error)
{
    (void)error;
    memset(x->in, *(uint8_t *)byte, x->in_size);
    return OPAF_OK;
}

static void the_identity_and_a_bad_encoding_are_refused(void **state)
{
    (void)state;
    static base_keys keys;
    uint8_t bytes[] = {0, 0xff};
    for (size_t i = 0; i < LENGTH(bytes); i++) {
        peer_link link = {answer_with, &bytes[i]};
        assert_int_equal(base_transfer(link, CHOICES[0], &keys, NULL), OPAF_ERROR_PEER);
    }
}

enum {
    CALLS = 2,
    MOST = 66 * SHEAF_TRANSFERS + 5 /* More than one message holds. */
};

typedef struct {
    unsigned k;
    size_t counts[2]; /* By the sender. */
    aes_block deltas[2], *sent[2], *got[2];
    uint8_t *choices[2];
    buffer received[2];
} trial;

/* Uneven targets, of which one is a single transfer. */
static ot_order cut_up(ot_target targets[3], aes_block *keys, uint8_t *choices, size_t count)
{
    const size_t ends[] = {0, count / 3, count / 3 + 1, count};
    for (size_t i = 0; i < 3; i++) {
        targets[i] = (ot_target){ends[i], ends[i + 1] - ends[i], (uint8_t *)(keys + ends[i]),
                                 choices ? choices + ends[i] : NULL};
    }
    return (ot_order){targets, count > 0 ? 3 : 0};
}

static opaf_status extend(test_party *p, opaf_error *error)
{
    trial *t = p->context;
    size_t own = p->self - 1, sends = t->counts[own], gets = t->counts[1 - own];
    extension *e = NULL;
    TRY(extension_create(p->link, t->k, p->self == PARTY_1 ? 1 : 3, &e, error));
    t->deltas[own] = *extension_delta(e);
    p->received = &t->received[own];
    opaf_status status = OPAF_OK;
    for (size_t call = 0; call < CALLS && status == OPAF_OK; call++) {
        ot_target targets[2][3];
        status = extension_run(
            e, cut_up(targets[0], t->sent[own] + call * sends, NULL, sends),
            cut_up(targets[1], t->got[own] + call * gets, t->choices[own] + call * gets, gets),
            error);
    }
    extension_free(e);
    return status;
}

/* By Hoeffding, this fails once in 10^12. */
static void assert_balanced(size_t ones, size_t bits)
{
    assert_true(fabs((double)ones - (double)bits / 2) <= sqrt(14.2 * (double)bits));
}

static void check_direction(const trial *t, size_t sender)
{
    size_t count = CALLS * t->counts[sender], chosen = 0, ones[128] = {0}, guessed[128] = {0};
    const aes_block *sent = t->sent[sender], *got = t->got[1 - sender];
    for (size_t i = 0; i < count; i++) {
        uint64_t choice = t->choices[1 - sender][i];
        assert_true(choice <= 1 && are_equal(got[i], sent[i] ^ (t->deltas[sender] & -choice)));
        assert_false(are_equal(sent[i], sent[(i + count / 2) % count]));
        chosen += choice;
        for (size_t bit = 0; bit < 128 && i < 4096; bit++) {
            ones[bit] += (got[i][bit / 64] >> bit % 64 & 1) ^ choice;
            guessed[bit] += (sent[i][bit / 64] >> bit % 64 & 1) ^ choice;
        }
    }
    assert_balanced(chosen, count);
    /* Neither party's keys tell of the choices, or of delta. */
    for (size_t bit = 0; bit < 128; bit++) {
        assert_balanced(ones[bit], smaller(count, 4096));
        assert_balanced(guessed[bit], smaller(count, 4096));
    }
    const buffer *seen = &t->received[sender];
    assert_int_equal(seen->size, CALLS * extension_bytes(t->k, t->counts[sender]));
    size_t alone = 0, paired = 0;
    for (size_t i = 0; i < seen->size; i++) {
        alone += (size_t)__builtin_popcount(seen->data[i]);
        size_t next = (i + sizeof(sheaf_column)) % seen->size;
        paired += (size_t)__builtin_popcount(seen->data[i] ^ seen->data[next]);
    }
    assert_balanced(alone, 8 * seen->size);
    assert_balanced(paired, 8 * seen->size);
}

static void check_trial(trial t)
{
    size_t room = CALLS * larger(t.counts[0], t.counts[1]);
    for (size_t side = 0; side < 2; side++) {
        t.sent[side] = calloc(room, sizeof(aes_block));
        t.got[side] = calloc(room, sizeof(aes_block));
        t.choices[side] = calloc(room, 1);
    }
    links_run(extend, &t);
    check_direction(&t, 0);
    check_direction(&t, 1);
    for (size_t side = 0; side < 2; side++) {
        free(t.sent[side]);
        free(t.got[side]);
        free(t.choices[side]);
        buffer_free(&t.received[side]);
    }
}

static void check_every_k(void *context)
{
    (void)context;
    for (unsigned k = 1; k <= 8; k *= 2) {
        check_trial((trial){k, .counts = {k == 2 ? 0 : 3 * SHEAF_TRANSFERS + 1, 5000}});
    }
}

static void keys_differ_by_delta_where_the_choice_is_1(void **state)
{
    (void)state;
    for_each_backend(check_every_k, NULL);
    check_trial((trial){4, .counts = {7, MOST}});
}

static void a_transfer_sends_under_a_quarter_of_iknp(void **state)
{
    (void)state;
    assert_int_equal(extension_bytes(1, 1 << 20), 127 << 17);
    assert_int_equal(extension_bytes(extension_k(NETWORK_LAN), 1 << 20), 31 << 17);
    assert_int_equal(extension_bytes(extension_k(NETWORK_WAN), 1 << 20), 15 << 17);
}

/* The two parties may have different processors. */
static void all_backends_make_the_same_sheaf(void **state)
{
    (void)state;
    static aes leaves[2 * SHEAF_COLUMNS];
    static _Alignas(64) sheaf sheaves[2];
    static sheaf_column corrections[2][SHEAF_COLUMNS];
    test_random random = test_random_start();
    opaf_error error;
    for (size_t i = 0; i < LENGTH(leaves); i++) {
        uint8_t key[16];
        test_random_bytes(&random, key, sizeof key);
        assert_ok(aes_create(&leaves[i], AES_OPENSSL, &error), error);
        aes_set_key(&leaves[i], key);
    }
    for (backend b = BACKEND_PORTABLE; b <= cpu_backend(); b++) {
        size_t at = b != BACKEND_PORTABLE;
        sheaf_kernel_for(b)(&(sheaf_task){leaves, 2, NULL, 7, corrections[at]}, &sheaves[at]);
        assert_memory_equal(sheaves[0].keys, sheaves[at].keys, sizeof sheaves->keys);
        assert_memory_equal(sheaves[0].choices, sheaves[at].choices, SHEAF_TRANSFERS);
        assert_memory_equal(corrections[0], corrections[at], sizeof *corrections);
    }
    for (size_t i = 0; i < LENGTH(leaves); i++) {
        aes_destroy(&leaves[i]);
    }
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the simulator's hook has this type. */
static void note_common_key(void *key, role receiver, size_t round, uint8_t *bytes, size_t size)
{
    (void)receiver, (void)size;
    if (round == 0) {
        memcpy(key, bytes + MATERIAL_COMMON_KEY, SEED_BYTES);
    }
}

static uint128 encrypt(const uint8_t *key, uint128 x)
{
    int size = 0;
    EVP_CIPHER_CTX *c = EVP_CIPHER_CTX_new();
    assert_true(EVP_EncryptInit_ex(c, EVP_aes_128_ecb(), NULL, key, NULL) &&
                EVP_EncryptUpdate(c, (uint8_t *)&x, &size, (const uint8_t *)&x, sizeof x));
    EVP_CIPHER_CTX_free(c);
    return x;
}

static void check_pads(void *context)
{
    enum {
        COUNT = 300,
        TWEAK = 77
    };
    static uint64_t words[COUNT], outputs[3][COUNT];
    const uint128 delta = (uint128)3 << 100 | 9;
    test_random_bytes(context, words, sizeof words);
    builder *b = NULL;
    circuit c;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    wire in = wire_input(b, PARTY_1, 64, COUNT), keys = wire_shift_left(b, 128, in, 30);
    wire wide =
        wire_pad(b, 100, keys, wire_field(b, 1, in, 0), wire_constant(b, 128, delta), TWEAK);
    wire_output(b, wire_field(b, 64, wide, 0));
    wire_output(b, wire_field(b, 64, wide, 64));
    wire_output(b, wire_pad(b, 13, keys, NO_WIRE, NO_WIRE, TWEAK));
    assert_ok(builder_finish(b, &c, &error), error);
    uint8_t key[SEED_BYTES];
    simulation s = {1,
                    {{words}},
                    {{outputs[0], outputs[1], outputs[2]}},
                    .observe = note_common_key,
                    .context = key};
    assert_ok(simulate(&c, &s, &error), error);
    for (size_t i = 0; i < 2 * (size_t)COUNT; i++) {
        size_t at = i / 2;
        uint128 inner = encrypt(key, (uint128)words[at] << 30 ^ (i & words[at] & 1 ? delta : 0));
        uint128 hash = encrypt(key, inner ^ (uint128)TWEAK << 64 ^ at) ^ inner;
        uint128 found = i % 2 ? (uint128)outputs[1][at] << 64 | outputs[0][at] : outputs[2][at];
        assert_true(found == (hash & ring_mask_wide(i % 2 ? 100 : 13)));
    }
    circuit_free(&c);
}

static void a_pad_is_the_published_hash(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for_each_backend(check_pads, &random);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_receiver_gets_the_key_that_it_chose),
        cmocka_unit_test(the_identity_and_a_bad_encoding_are_refused),
        cmocka_unit_test(keys_differ_by_delta_where_the_choice_is_1),
        cmocka_unit_test(a_transfer_sends_under_a_quarter_of_iknp),
        cmocka_unit_test(all_backends_make_the_same_sheaf),
        cmocka_unit_test(a_pad_is_the_published_hash),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
