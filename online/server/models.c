/* A server's models, and which of them serves a store. */
#include <stdlib.h>

#include "online/server/server.h"

opaf_status shared_model_borrow(const opaf_model *m, shared_model **out, opaf_error *error)
{
    *out = malloc(sizeof **out);
    if (!*out) {
        return FAIL_MEMORY(error);
    }
    **out = (shared_model){1, m, .sizing = PTHREAD_MUTEX_INITIALIZER};
    return OPAF_OK;
}

opaf_status shared_model_load(const char *path, shared_model **out, opaf_error *error)
{
    opaf_model *m = NULL;
    *out = NULL;
    TRY(opaf_model_load(path, &m, error));
    opaf_status status = shared_model_borrow(m, out, error);
    if (status == OPAF_OK) {
        (*out)->owned = m;
    } else {
        opaf_model_free(m);
    }
    return status;
}

shared_model *shared_model_hold(shared_model *m)
{
    m->holders++;
    return m;
}

void shared_model_release(shared_model *m)
{
    if (m && --m->holders == 0) {
        opaf_model_free(m->owned);
        free(m);
    }
}

opaf_status models_choose(shared_model *const *models, size_t count, const char *path,
                          const store_outline *outline, size_t *index, opaf_error *error)
{
    opaf_status status = FAIL(error, OPAF_ERROR_DATA, "the server has no model for %s", path);
    bool has_plan = false;
    for (*index = count; status != OPAF_OK && *index > 0;) {
        const opaf_model *m = models[--*index]->model;
        if (model_check_store(m, path, outline->identity.party, outline->plan,
                              has_plan ? NULL : error) == OPAF_OK) {
            has_plan = true;
            status = outline_check_weights(outline, path, m->hashes.digest, error);
        }
    }
    return status;
}

opaf_status server_choose_model(opaf_server *server, const char *path, const store_outline *outline,
                                shared_model **out, opaf_error *error)
{
    size_t index = 0;
    opaf_error fault;
    opaf_status status =
        models_choose(server->models, server->model_count, path, outline, &index, &fault);
    if (status != OPAF_OK) {
        return FAIL(error, status, "%s", fault.message);
    }
    *out = shared_model_hold(server->models[index]);
    return OPAF_OK;
}

static bool is_among(const shared_model *m, shared_model *const *models, size_t count)
{
    while (count > 0 && models[count - 1] != m) {
        count--;
    }
    return count > 0;
}

opaf_status server_set_models(opaf_server *server, shared_model *const *models, size_t count,
                              opaf_error *error)
{
    shared_model **list = calloc(count + 1, sizeof(shared_model *));
    if (!list) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 0; i < count; i++) {
        list[i] = shared_model_hold(models[i]);
    }
    server_lock(server);
    shared_model **old = server->models;
    size_t old_count = server->model_count;
    server->models = list;
    server->model_count = count;
    for (connection *c = TAILQ_FIRST(&server->connections); c; c = TAILQ_NEXT(c, link)) {
        if (c->model && !is_among(c->model, list, count)) {
            connection_dismiss(c, NOTICE_RELOADED);
        }
    }
    server_unlock(server);
    for (size_t i = 0; i < old_count; i++) {
        shared_model_release(old[i]);
    }
    free(old);
    return OPAF_OK;
}
