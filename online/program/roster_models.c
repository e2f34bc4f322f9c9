/* The half of a reload that reads models. */
#include <stdlib.h>
#include <string.h>

#include "online/program/roster.h"
#include "store/ledger/entry.h"

#define MODEL_SUFFIX ".opaf"

void model_list_free(model_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        shared_model_release(list->items[i]);
        free(list->sources[i].path);
    }
    free(list->items);
    free(list->sources);
    *list = (model_list){0};
}

/* The list takes a hold of its own. */
static STATUS insert(model_list *list, size_t at, shared_model *m, const char *path,
                     const struct stat *file, opaf_error *error)
{
    shared_model **items = reallocarray(list->items, list->count + 1, sizeof(shared_model *));
    list->items = items ? items : list->items;
    model_source *sources = reallocarray(list->sources, list->count + 1, sizeof *sources);
    list->sources = sources ? sources : list->sources;
    char *copy = items && sources ? strdup(path) : NULL;
    if (!copy) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = list->count++; i > at; i--) {
        items[i] = items[i - 1];
        sources[i] = sources[i - 1];
    }
    items[at] = shared_model_hold(m);
    sources[at] = (model_source){copy, *file};
    return OPAF_OK;
}

/* One past the index of the newest model from that path, or 0. */
static size_t find(const model_list *list, const char *path)
{
    size_t end = list->count;
    while (end > 0 && strcmp(list->sources[end - 1].path, path) != 0) {
        end--;
    }
    return end;
}

static bool is_unchanged(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

static STATUS read_model(roster *r, model_list *list, const char *path, bool is_named,
                         opaf_error *error)
{
    const model_list *old = &r->models;
    size_t known = find(old, path);
    struct stat file = {0};
    bool is_file = stat(path, &file) == 0 && S_ISREG(file.st_mode) && strcmp(path, "-") != 0;
    /* A pipe cannot be read twice. */
    bool is_kept = known > 0 && (!S_ISREG(old->sources[known - 1].file.st_mode) ||
                                 (is_file && is_unchanged(&file, &old->sources[known - 1].file)));
    shared_model *m = NULL;
    opaf_error fault;
    if (!is_kept && shared_model_load(path, &m, &fault) == OPAF_OK) {
        opaf_status status = insert(list, list->count, m, path, &file, error);
        shared_model_release(m);
        return status;
    }
    TRY(is_kept
            ? OPAF_OK
            : roster_note_fault(r, is_named, known ? "kept as it was" : "left out", &fault, error));
    return known > 0 ? insert(list, list->count, old->items[known - 1], path,
                              &old->sources[known - 1].file, error)
                     : OPAF_OK;
}

static opaf_status read_found(roster *r, void *list, const char *path, opaf_error *error)
{
    const char *suffix = strrchr(path, '.');
    return suffix && strcmp(suffix, MODEL_SUFFIX) == 0 ? read_model(r, list, path, false, error)
                                                       : OPAF_OK;
}

static bool is_listed(const model_list *list, const shared_model *m)
{
    size_t count = list->count;
    while (count > 0 && list->items[count - 1] != m) {
        count--;
    }
    return count > 0;
}

/* A file's earlier contents go on serving the stores that no other model fits. They also outlast
 * this one reload for an unbound store, which a query in flight may be binding to them. */
static STATUS keep_earlier(const roster *r, model_list *list, const listed_store *s,
                           opaf_error *error)
{
    const model_list *old = &r->models;
    size_t i = 0;
    bool has_other =
        models_choose(list->items, list->count, s->path, &s->outline, &i, NULL) == OPAF_OK;
    if ((has_other && digest_is_set(s->outline.weights)) ||
        models_choose(old->items, old->count, s->path, &s->outline, &i, NULL) != OPAF_OK ||
        find(list, old->sources[i].path) == 0 || is_listed(list, old->items[i])) {
        return OPAF_OK;
    }
    command_note("%s may need what %s held before. That stays loaded until the server stops",
                 s->path, old->sources[i].path);
    return insert(list, 0, old->items[i], old->sources[i].path, &old->sources[i].file, error);
}

static STATUS read_all(roster *r, const store_list *stores, model_list *list, opaf_error *error)
{
    for (size_t i = 0; i < operand_count(r->args); i++) {
        TRY(read_model(r, list, operand(r->args, i), true, error));
    }
    TRY(roster_visit(r, option_text(r->args, "models", 0), read_found, list, error));
    for (size_t i = 0; i < stores->count; i++) {
        TRY(keep_earlier(r, list, &stores->items[i], error));
    }
    return server_set_models(r->server, list->items, list->count, error);
}

opaf_status roster_load_models(roster *r, const store_list *stores, opaf_error *error)
{
    model_list list = {0};
    opaf_status status = read_all(r, stores, &list, error);
    if (status == OPAF_OK) {
        model_list old = r->models;
        r->models = list;
        list = old;
    }
    model_list_free(&list);
    return status;
}
