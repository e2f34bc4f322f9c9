/* The channel between two threads, and the behaviours of OpenSSL that it relies on. */
#include "tests/support/test.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/ring.h"
#include "net/channel.h"

static const wait_limit ample = {60, NET_NO_SOCKET};

typedef struct end {
    uint8_t deal[TLS_DEAL_BYTES];
    uint8_t key[TLS_KEY_BYTES];
    channel channel;
    opaf_status (*script)(struct end *);
    size_t out_size;
    size_t in_size;
    opaf_status status;
    opaf_error error;
} end;

/* End 0 accepts. The socket's buffers are as small as the system allows. */
static void join(end ends[2])
{
    int fds[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, fds), 0);
    for (size_t i = 0; i < 2; i++) {
        assert_int_equal(setsockopt(fds[i], SOL_SOCKET, SO_SNDBUF, &(int){1}, sizeof(int)), 0);
        tls_setup setup = {.accepts = i == 0, .deal = ends[i].deal, .key = ends[i].key};
        assert_ok(channel_open(&ends[i].channel, fds[i], &setup, &ends[i].error), ends[i].error);
    }
}

static void *play(void *context)
{
    end *e = context;
    e->status = channel_handshake(&e->channel, ample, &e->error);
    if (e->status == OPAF_OK && e->script) {
        e->status = e->script(e);
    }
    return NULL;
}

static void play_both(end ends[2])
{
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, play, &ends[1]), 0);
    play(&ends[0]);
    assert_int_equal(pthread_join(thread, NULL), 0);
}

static void part(end ends[2])
{
    channel_close(&ends[0].channel);
    channel_close(&ends[1].channel);
}

static void assert_failed(const end *e, opaf_status status, const char *words)
{
    assert_int_equal(e->status, status);
    if (!strstr(e->error.message, words)) {
        fail_msg("'%s' lacks '%s'", e->error.message, words);
    }
}

static uint8_t pattern(size_t index, size_t size)
{
    return (uint8_t)((index * 2654435761U >> 13) + size);
}

/* One checked exchange. The transport's counts then cover it alone. */
static opaf_status trade(end *e)
{
    uint8_t *bytes = malloc(e->out_size + e->in_size + 1);
    exchange x = {bytes, e->out_size, bytes + e->out_size, e->in_size};
    for (size_t i = 0; i < x.out_size; i++) {
        bytes[i] = pattern(i, x.out_size);
    }
    e->channel.transport.sent = e->channel.transport.received = 0;
    opaf_status status = channel_exchange(&e->channel, &x, ample, &e->error);
    for (size_t i = 0; status == OPAF_OK && i < x.in_size; i++) {
        if (x.in[i] != pattern(i, x.in_size)) {
            status = FAIL(&e->error, OPAF_ERROR_INTERNAL, "byte %zu differs", i);
        }
    }
    free(bytes);
    return status;
}

static size_t framed(size_t size)
{
    return size + 22 * divide_up(size, 16384);
}

static void any_sizes_cross_without_deadlock_in_full_records(void **state)
{
    (void)state;
    static const size_t sizes[][2] = {
        {0, 0}, {1, 0}, {0, 16384}, {16385, 1}, {3000000, 3000001}, {5, 1 << 20}};
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        end ends[2] = {{.script = trade, .out_size = sizes[i][0], .in_size = sizes[i][1]},
                       {.script = trade, .out_size = sizes[i][1], .in_size = sizes[i][0]}};
        join(ends);
        play_both(ends);
        for (end *e = ends; e < ends + 2; e++) {
            assert_ok(e->status, e->error);
            assert_int_equal(e->channel.transport.sent, framed(e->out_size));
            assert_int_equal(e->channel.transport.received, framed(e->in_size));
        }
        part(ends);
    }
}

static void the_key_is_joined_by_diffie_hellman(void **state)
{
    (void)state;
    end ends[2] = {{.script = trade}, {.script = trade}};
    join(ends);
    play_both(ends);
    for (end *e = ends; e < ends + 2; e++) {
        assert_ok(e->status, e->error);
        SSL *ssl = e->channel.tls.keyed;
        assert_int_equal(SSL_version(ssl), TLS1_3_VERSION);
        assert_string_equal(SSL_get_cipher_name(ssl), "TLS_AES_128_GCM_SHA256");
        EVP_PKEY *share = NULL;
        assert_int_equal(SSL_get_peer_tmp_key(ssl, &share), 1);
        assert_true(EVP_PKEY_is_a(share, "X25519"));
        EVP_PKEY_free(share);
    }
    part(ends);
}

static void keys_change_in_the_middle_of_a_message(void **state)
{
    (void)state;
    enum {
        SIZE = 100000,
        KEY_UPDATE_BYTES = 27
    };
    end ends[2] = {{.script = trade, .out_size = SIZE, .in_size = SIZE},
                   {.script = trade, .out_size = SIZE, .in_size = SIZE}};
    join(ends);
    ends[0].channel.records_left = 2;
    ends[1].channel.records_left = 0;
    play_both(ends);
    for (end *e = ends; e < ends + 2; e++) {
        assert_ok(e->status, e->error);
        assert_int_equal(e->channel.transport.sent, framed(SIZE) + KEY_UPDATE_BYTES);
    }
    part(ends);
}

static opaf_status give_up(end *e)
{
    channel_end(&e->channel, "a record is damaged");
    return OPAF_OK;
}

/* The end that is told hangs up at once, as a session does. */
static opaf_status trade_and_end(end *e)
{
    opaf_status status = trade(e);
    channel_end(&e->channel, "");
    return status;
}

/* The notice takes 24 bytes, so some of these rounds could mistake it for their message. */
static void a_notice_is_never_taken_for_a_round(void **state)
{
    (void)state;
    static const size_t expected[] = {1, 4, 5, 23, 24, 25, 100000};
    for (size_t i = 0; i < LENGTH(expected); i++) {
        end ends[2] = {{.script = give_up},
                       {.script = trade_and_end, .out_size = i * 100000, .in_size = expected[i]}};
        join(ends);
        play_both(ends);
        assert_failed(&ends[1], OPAF_ERROR_PEER, "said: a record is damaged");
        part(ends);
    }
}

static void a_sender_hears_why_its_peer_left(void **state)
{
    (void)state;
    end ends[2] = {{.script = trade}, {.script = trade}};
    join(ends);
    play_both(ends);
    ends[0].channel.state = CHANNEL_SILENT;
    channel_end(&ends[0].channel, "idle");
    channel_close(&ends[0].channel);
    ends[1].out_size = 10;
    ends[1].status = trade(&ends[1]); /* A plain write would raise SIGPIPE here. */
    assert_failed(&ends[1], OPAF_ERROR_PEER, "said: idle");
    channel_close(&ends[1].channel);
}

static void a_stall_a_death_and_a_forgery_each_have_their_message(void **state)
{
    (void)state;
    static const uint8_t forged[40] = {23, 3, 3, 0, 35};
    static const char *const words[] = {"stalled", "it died", "TLS connection"};
    for (size_t fault = 0; fault < LENGTH(words); fault++) {
        end ends[2] = {{.script = trade}, {.script = trade}};
        join(ends);
        play_both(ends);
        int fd = ends[0].channel.transport.socket.fd;
        if (fault == 1) {
            assert_int_equal(shutdown(fd, SHUT_RDWR), 0);
        } else if (fault == 2) {
            assert_int_equal(write(fd, forged, sizeof forged), sizeof forged);
        }
        exchange x = {.in = (uint8_t[1]){0}, .in_size = 1};
        ends[1].status = channel_exchange(&ends[1].channel, &x, (wait_limit){0.02, NET_NO_SOCKET},
                                          &ends[1].error);
        assert_failed(&ends[1], fault == 0 ? OPAF_ERROR_TIMEOUT : OPAF_ERROR_PEER, words[fault]);
        part(ends);
    }
}

static void another_deal_is_told_from_a_wrong_key(void **state)
{
    (void)state;
    end deals[2] = {{.deal = {1}}, {.deal = {2}}};
    join(deals);
    play_both(deals);
    assert_failed(&deals[0], OPAF_ERROR_PEER, "another deal (02");
    assert_failed(&deals[1], OPAF_ERROR_PEER, "another deal");
    part(deals);

    end keys[2] = {{.key = {[31] = 1}}, {.key = {[31] = 2}}};
    join(keys);
    play_both(keys);
    assert_failed(&keys[0], OPAF_ERROR_PEER, "lacks its key");
    assert_failed(&keys[1], OPAF_ERROR_PEER, "did not prove the deal's key");
    part(keys);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_sizes_cross_without_deadlock_in_full_records),
        cmocka_unit_test(the_key_is_joined_by_diffie_hellman),
        cmocka_unit_test(keys_change_in_the_middle_of_a_message),
        cmocka_unit_test(a_notice_is_never_taken_for_a_round),
        cmocka_unit_test(a_sender_hears_why_its_peer_left),
        cmocka_unit_test(a_stall_a_death_and_a_forgery_each_have_their_message),
        cmocka_unit_test(another_deal_is_told_from_a_wrong_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
