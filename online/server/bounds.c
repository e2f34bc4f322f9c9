/* The connections and the memory that a server gives to one deal, and to all. */
#include <math.h>
#include <unistd.h>

#include "base/amount.h"
#include "online/server/server.h"

/* Unless it is set, a deal's bound leaves half for the others, if there are any. */
static size_t deal_bound(const opaf_server *server, opaf_option option, size_t whole)
{
    size_t chosen = (size_t)server->options.values[option];
    return chosen > 0 ? chosen : server->deal_count > 1 ? larger(whole / 2, 1) : whole;
}

bool server_has_place(const opaf_server *server, const served_deal *deal, bool counts_expected)
{
    size_t whole = (size_t)server->options.values[OPAF_OPTION_MAX_CONNECTIONS];
    size_t all = server->connection_count + (counts_expected ? server->expected : 0);
    size_t own = deal->connections + (counts_expected ? deal->expected : 0);
    return all < whole && own < deal_bound(server, OPAF_OPTION_MAX_DEAL_CONNECTIONS, whole);
}

static size_t memory_bound(const opaf_server *server)
{
    size_t chosen = (size_t)server->options.values[OPAF_OPTION_MAX_MEMORY];
    return chosen > 0 ? chosen
                      : (size_t)sysconf(_SC_PHYS_PAGES) / 2 * (size_t)sysconf(_SC_PAGESIZE);
}

bool server_has_memory(const opaf_server *server, const served_deal *deal)
{
    size_t whole = memory_bound(server), each = server->least_memory;
    size_t all = server->connection_count + server->expected,
           own = deal->connections + deal->expected;
    return all == 0 || (each > 0 && larger(server->memory, all * each) + each <= whole &&
                        larger(deal->memory, own * each) + each <=
                            deal_bound(server, OPAF_OPTION_MAX_DEAL_MEMORY, whole));
}

/* One query is let through whatever it takes, once nobody else has anything. */
static bool fits(size_t others, size_t bytes, size_t bound, bool is_least)
{
    return others + bytes <= bound || (is_least && others == 0);
}

static STATUS wait_for_memory(connection *c, size_t bytes, bool is_least, opaf_error *error)
{
    opaf_server *server = c->server;
    size_t whole = memory_bound(server);
    server->least_memory = larger(server->least_memory, is_least ? bytes : 0);
    size_t own = smaller(deal_bound(server, OPAF_OPTION_MAX_DEAL_MEMORY, whole), whole);
    if (bytes > own && !is_least) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "the request needs %s of the server's memory, and a deal may have %s. Nothing "
                    "was spent. Send the queries in smaller requests",
                    amount_bytes((double)bytes).text, amount_bytes((double)own).text);
    }
    /* Half, so that a client with the same timeout hears why. */
    struct timespec deadline;
    (void)clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += (time_t)ceil(options_timeout(&server->options) / 2);
    /* An early hello was a promise, and its client has locked the store that its siblings need. */
    bool is_promised = c->memory == 0 && c->session->has_greeted;
    while (!is_promised && (!fits(server->memory - c->memory, bytes, whole, is_least) ||
                            !fits(c->deal->memory - c->memory, bytes, own, is_least))) {
        if (pthread_cond_clockwait(&server->changed, &server->mutex, CLOCK_MONOTONIC, &deadline)) {
            return FAIL(error, OPAF_ERROR_LIMIT,
                        "the server is at its limit of memory. Nothing was spent. Try again, with "
                        "fewer connections or smaller requests");
        }
    }
    server->memory += bytes - c->memory;
    c->deal->memory += bytes - c->memory;
    c->memory = bytes;
    return OPAF_OK;
}

opaf_status connection_allow_memory(void *context, size_t bytes, bool is_least, opaf_error *error)
{
    connection *c = context;
    if (bytes <= c->memory) {
        return OPAF_OK;
    }
    server_lock(c->server);
    opaf_status status = wait_for_memory(c, bytes, is_least, error);
    server_unlock(c->server);
    return status;
}
