/* The deals that a server has, and the opening and closing of their stores. */
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/clock.h"
#include "online/server/server.h"

static const double COUNTING_SECONDS = 1; /* One stuck store must not hold up the metrics. */

static int compare_deals(const void *a, const void *b)
{
    return memcmp(((const served_deal *)a)->outline.identity.deal,
                  ((const served_deal *)b)->outline.identity.deal, STORE_ID_BYTES);
}

served_deal *deal_find(opaf_server *server, const uint8_t id[STORE_ID_BYTES])
{
    served_deal wanted = {0};
    memcpy(wanted.outline.identity.deal, id, STORE_ID_BYTES);
    served_deal *const *found = tfind(&wanted, &server->deals_by_id, compare_deals);
    if (found) {
        (*found)->holders++;
    }
    return found ? *found : NULL;
}

static void end_idling(opaf_server *server, served_deal *deal)
{
    if (deal->is_idle) {
        TAILQ_REMOVE(&server->idle, deal, idle_link);
        server->idle_count--;
    }
    deal->is_idle = false;
}

static void close_store(opaf_server *server, served_deal *deal)
{
    end_idling(server, deal);
    opaf_store_close(deal->is_lent ? NULL : deal->store);
    deal->store = NULL;
    (void)pthread_cond_broadcast(&server->changed);
}

static void free_deal(served_deal *deal)
{
    opaf_store_close(deal->is_lent ? NULL : deal->store);
    free(deal->path);
    free(deal->peer_name);
    secret_free(deal, sizeof *deal);
}

void deal_release(opaf_server *server, served_deal *deal)
{
    if (deal && --deal->holders == 0) {
        TAILQ_REMOVE(&server->deals, deal, link);
        free_deal(deal);
    }
}

static void leave_alone(void *deal)
{
    (void)deal;
}

void deals_free(opaf_server *server)
{
    tdestroy(server->deals_by_id, leave_alone);
    for (served_deal *deal = TAILQ_FIRST(&server->deals), *next; deal; deal = next) {
        next = TAILQ_NEXT(deal, link);
        free_deal(deal);
    }
}

static STATUS enter(opaf_server *server, served_deal *deal, opaf_error *error)
{
    shared_model *m = NULL;
    TRY(server_choose_model(server, deal->path, &deal->outline, &m, error));
    shared_model_release(m);
    if (deal->peer_name && !server->options.certificates) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "%s is tied to a certificate's name, and the server has no certificates",
                    deal->path);
    }
    served_deal *const *place = tsearch(deal, &server->deals_by_id, compare_deals);
    if (!place) {
        return FAIL_MEMORY(error);
    }
    if (*place != deal) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s and %s belong to one deal, and a server takes one store of each",
                    (*place)->path, deal->path);
    }
    TAILQ_INSERT_TAIL(&server->deals, deal, link);
    server->deal_count++;
    return OPAF_OK;
}

opaf_status server_add_deal(opaf_server *server, const deal_terms *terms, served_deal **out,
                            opaf_error *error)
{
    served_deal *deal = malloc(sizeof *deal);
    if (!deal) {
        return FAIL_MEMORY(error);
    }
    *deal = (served_deal){*terms->outline,
                          strdup(terms->path),
                          terms->peer_name ? strdup(terms->peer_name) : NULL,
                          terms->lent,
                          .is_lent = terms->lent != NULL,
                          .stays_open = terms->stays_open,
                          .holders = 1};
    bool is_whole = deal->path && (deal->peer_name || !terms->peer_name);
    server_lock(server);
    opaf_status status = is_whole ? enter(server, deal, error) : FAIL_MEMORY(error);
    server_unlock(server);
    if (status != OPAF_OK) {
        free_deal(deal);
        return status;
    }
    *out = deal;
    return OPAF_OK;
}

void deal_remove(opaf_server *server, served_deal *deal)
{
    (void)tdelete(deal, &server->deals_by_id, compare_deals);
    server->deal_count--;
    deal->is_removed = true;
    for (connection *c = TAILQ_FIRST(&server->connections); c; c = TAILQ_NEXT(c, link)) {
        if (c->deal == deal) {
            connection_dismiss(c, NOTICE_RELOADED);
        }
    }
    if (deal->users == 0) {
        close_store(server, deal);
    }
    (void)eventfd_write(server->wake_signal, 1);
    deal_release(server, deal);
}

void server_remove_deal(opaf_server *server, served_deal *deal)
{
    server_lock(server);
    deal_remove(server, deal);
    server_unlock(server);
}

/* A process can have a store open only once, and a renamed one is still the same. */
static bool has_open_forerunner(const opaf_server *server, const served_deal *deal)
{
    for (const connection *c = TAILQ_FIRST(&server->connections); c; c = TAILQ_NEXT(c, link)) {
        if (c->deal && c->deal != deal && c->deal->users > 0 && c->deal->is_removed &&
            places_are_equal(c->deal->outline.ledger, deal->outline.ledger)) {
            return true;
        }
    }
    return false;
}

/* The key that a client has proved is the outline's, so no other store may take its place. */
static STATUS open_store(const opaf_server *server, const served_deal *deal, opaf_store **out,
                         opaf_error *error)
{
    store_outline found;
    TRY(opaf_store_open_with(deal->path, &server->options, out, error));
    opaf_status status =
        store_get_outline((*out)->store, options_timeout(&server->options), &found, error);
    if (status == OPAF_OK && !outlines_match(&found, &deal->outline)) {
        status =
            FAIL(error, OPAF_ERROR_DATA, "%s has been replaced. Reload the server", deal->path);
    }
    secret_wipe(&found, sizeof found);
    if (status != OPAF_OK) {
        opaf_store_close(*out);
        *out = NULL;
    }
    return status;
}

static STATUS begin_use(opaf_server *server, served_deal *deal, opaf_error *error)
{
    while (!deal->is_removed &&
           (deal->is_opening || (!deal->store && has_open_forerunner(server, deal)))) {
        (void)pthread_cond_wait(&server->changed, &server->mutex);
    }
    if (deal->is_removed) {
        return FAIL(error, OPAF_ERROR_DATA, NOTICE_RELOADED);
    }
    end_idling(server, deal);
    deal->users++;
    if (deal->store) {
        return OPAF_OK;
    }
    opaf_store *opened = NULL;
    deal->is_opening = true;
    server_unlock(server);
    opaf_status status = open_store(server, deal, &opened, error);
    server_lock(server);
    deal->store = opened;
    deal->is_opening = false;
    deal->has_fault = status != OPAF_OK;
    deal->users -= deal->has_fault;
    (void)pthread_cond_broadcast(&server->changed);
    return status;
}

opaf_status deal_begin_use(opaf_server *server, served_deal *deal, opaf_error *error)
{
    server_lock(server);
    opaf_status status = begin_use(server, deal, error);
    server_unlock(server);
    return status;
}

void deal_end_use(opaf_server *server, served_deal *deal)
{
    server_lock(server);
    if (--deal->users == 0 && deal->is_removed) {
        close_store(server, deal);
    } else if (deal->users == 0 && !deal->stays_open) {
        TAILQ_INSERT_TAIL(&server->idle, deal, idle_link);
        server->idle_count++;
        deal->is_idle = true;
        deals_close_idle(server);
    }
    server_unlock(server);
}

void deals_close_idle(opaf_server *server)
{
    double now = clock_seconds();
    for (served_deal *deal; (deal = TAILQ_FIRST(&server->idle)) != NULL;) {
        if (server->idle_count <= MAX_IDLE_STORES && now < deal->used_at + IDLE_STORE_SECONDS) {
            return;
        }
        close_store(server, deal);
    }
}

opaf_status server_try_deal(opaf_server *server, served_deal *deal, opaf_error *error)
{
    TRY(deal_begin_use(server, deal, error));
    deal_end_use(server, deal);
    return OPAF_OK;
}

/* A closed store is not opened for this, unless that failed the last time. */
static STATUS read_outline(opaf_server *server, served_deal *deal, store_outline *out,
                           opaf_error *error)
{
    server_lock(server);
    bool is_used = (deal->store || deal->has_fault) && begin_use(server, deal, error) == OPAF_OK;
    server_unlock(server);
    if (!is_used) {
        return store_peek(deal->path, COUNTING_SECONDS, out, error);
    }
    opaf_status status = store_get_outline(deal->store->store, COUNTING_SECONDS, out, error);
    deal_end_use(server, deal);
    return status;
}

deal_runs server_count_runs(opaf_server *server, served_deal *deal)
{
    store_outline now;
    opaf_error ignored;
    deal_runs runs = {0};
    if (read_outline(server, deal, &now, &ignored) == OPAF_OK &&
        outlines_match(&now, &deal->outline)) {
        shared_model *m = NULL;
        runs.left = now.runs_left;
        server_lock(server);
        if (!now.is_moving && !deal->has_fault &&
            server_choose_model(server, deal->path, &now, &m, NULL) == OPAF_OK) {
            runs.usable = runs.left - smaller(runs.left, deal->unmatched_runs);
        }
        server_unlock(server);
        shared_model_release(m);
    }
    secret_wipe(&now, sizeof now);
    return runs;
}
