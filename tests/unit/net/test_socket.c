/* The options of connections. tests/programs/test_addresses.py covers names. */
#include "tests/support/test.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "base/clock.h"
#include "net/listener.h"

static int option_of(int fd, int level, int name)
{
    int value = 0;
    assert_int_equal(getsockopt(fd, level, name, &value, &(socklen_t){sizeof value}), 0);
    return value;
}

static void both_ends_find_a_vanished_peer_in_three_minutes(void **state)
{
    (void)state;
    opaf_error error;
    opaf_listener *listener = NULL;
    int ends[2];
    assert_ok(opaf_listen("127.0.0.1:0", &listener, &error), error);
    assert_ok(net_connect(opaf_listener_address(listener), 60, &ends[0], &error), error);
    assert_ok(net_accept(listener, clock_seconds() + 60, &ends[1], &error), error);
    for (size_t i = 0; i < 2; i++) {
        assert_true(option_of(ends[i], IPPROTO_TCP, TCP_NODELAY));
        assert_true(option_of(ends[i], SOL_SOCKET, SO_KEEPALIVE));
        assert_int_equal(option_of(ends[i], IPPROTO_TCP, TCP_KEEPIDLE) +
                             option_of(ends[i], IPPROTO_TCP, TCP_KEEPINTVL) *
                                 option_of(ends[i], IPPROTO_TCP, TCP_KEEPCNT),
                         180);
        (void)close(ends[i]);
    }
    opaf_listener_close(listener);
}

static void a_callers_own_keep_alive_stays(void **state)
{
    (void)state;
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    assert_int_equal(setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &(int){1}, sizeof(int)), 0);
    assert_int_equal(setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, &(int){7}, sizeof(int)), 0);
    net_tune(fd);
    assert_int_equal(option_of(fd, IPPROTO_TCP, TCP_KEEPIDLE), 7);
    (void)close(fd);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_ends_find_a_vanished_peer_in_three_minutes),
        cmocka_unit_test(a_callers_own_keep_alive_stays),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
