/* One party of a function, inside your own program. Party 1 listens and party 2 connects. Each
 * gives its shares, and prints its shares of the result.
 *
 *     cc embed.c $(pkg-config --cflags --libs opaf) -o embed
 *     opaf plan sigmoid --bits 20 --scale 16 --count 8 -o job.plan
 *     opaf-dealer generate job.plan --runs 1 --out deal
 *     ./embed deal/party1 127.0.0.1:7001 65000 & ./embed deal/party2 127.0.0.1:7001 536
 *
 * Those shares add up to 1.0, and the two results, modulo 2^20, to 0.7311 * 2^16. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <opaf/opaf.h>

enum {
    MAX_SHARES = 64
};

static opaf_status open_session(opaf_store *store, const char *address, opaf_session **session,
                                opaf_error *error)
{
    if (opaf_store_describe(store)->party == 2) {
        return opaf_connect(address, store, NULL, session, error);
    }
    opaf_listener *listener = NULL;
    opaf_status status = opaf_listen(address, &listener, error);
    if (status == OPAF_OK) {
        status = opaf_accept(listener, store, NULL, session, error);
    }
    opaf_listener_close(listener);
    return status;
}

int main(int argc, char **argv)
{
    if (argc < 4 || argc > 3 + MAX_SHARES) {
        fprintf(stderr, "Usage: embed STORE HOST:PORT SHARE...   (OPAF %s)\n", opaf_version());
        return 2;
    }
    size_t count = (size_t)argc - 3;
    uint64_t shares[MAX_SHARES];
    for (size_t i = 0; i < count; i++) {
        shares[i] = strtoull(argv[3 + i], NULL, 10);
    }
    /* One array for each port. A function of two inputs, such as max, gets these shares twice. */
    const uint64_t *inputs[] = {shares, shares};
    uint64_t *outputs[] = {shares};

    opaf_store *store = NULL;
    opaf_session *session = NULL;
    opaf_error error;
    int failed = opaf_store_open(argv[1], &store, &error) != OPAF_OK ||
                 open_session(store, argv[2], &session, &error) != OPAF_OK ||
                 opaf_evaluate(session, inputs, outputs, count, &error) != OPAF_OK;
    if (failed) {
        fprintf(stderr, "embed: %s\n", error.message);
    }
    for (size_t i = 0; !failed && i < count; i++) {
        printf("%" PRIu64 "\n", shares[i]);
    }
    opaf_session_close(session);
    opaf_store_close(store);
    return failed;
}
