#include "formats/plan/unanswered.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/command/command.h"
#include "formats/plan/fixed.h"
#include "formats/plan/results.h"

enum {
    LISTED_QUERIES = 16 /* In one message. */
};

typedef struct {
    char text[LISTED_QUERIES * sizeof ", 18446744073709551615" + 32];
    size_t count;
} query_list;

opaf_status unanswered_create(const plan *p, array *inputs, size_t queries, bool keep_going,
                              unanswered *out, opaf_error *error)
{
    *out = (unanswered){p, queries, keep_going, calloc(queries + 1, sizeof(bool)), 0};
    if (!out->is_outside) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 0; keep_going && i < p->circuit.input_count; i++) {
        fixed_replace_refused(&p->inputs[i], inputs[i].reals, queries, out->is_outside);
    }
    return OPAF_OK;
}

/* Names some queries without numbers for one of the two reasons, from `*next` on. */
static query_list list_next(const unanswered *u, double *const *results, bool outside, size_t *next)
{
    size_t found[LISTED_QUERIES] = {0};
    query_list list = {0};
    for (; *next < u->queries && list.count < LISTED_QUERIES; ++*next) {
        if (results_are_flagged(u->plan, results, *next) && u->is_outside[*next] == outside) {
            found[list.count++] = *next;
        }
    }
    const shape *one = &u->plan->outputs[0].shape;
    static const char *const nouns[2][2] = {{"query", "queries"}, {"row", "rows"}};
    const char *noun = nouns[one->rank == 0 || one->axes[0] == 1][list.count > 1];
    int used = snprintf(list.text, sizeof list.text, "%s", noun);
    for (size_t i = 0; i < list.count; i++) {
        used += snprintf(list.text + used, sizeof list.text - (size_t)used, "%s %zu", i ? "," : "",
                         found[i]);
    }
    return list;
}

static void name_all(const unanswered *u, double *const *results, bool outside, const char *reason)
{
    size_t next = 0;
    for (query_list list; (list = list_next(u, results, outside, &next)).count > 0;) {
        command_note("%s (counted from 0): %s", list.text, reason);
    }
}

opaf_status unanswered_settle(unanswered *u, array *results, opaf_error *error)
{
    double *reals[CIRCUIT_MAX_PORTS] = {results[0].reals};
    for (size_t i = 1; i < plan_result_count(u->plan); i++) {
        reals[i] = results[i].reals;
    }
    for (size_t query = 0; query < u->queries; query++) {
        results_flag_if(u->plan, reals, query, u->is_outside[query]);
        u->count += results_are_flagged(u->plan, reals, query);
    }
    if (u->keep_going) {
        name_all(u, reals, true, "outside the input's declared range");
        name_all(u, reals, false, "left a calibrated range or a domain inside the model");
    } else if (u->count > 0) {
        query_list list = list_next(u, reals, false, &(size_t){0});
        return FAIL(error, OPAF_ERROR_FLAGGED,
                    "%zu of %zu queries left a calibrated range or a domain inside the model: %s%s "
                    "(counted "
                    "from 0). Nothing was written.\nGive --keep-going to answer the others, or "
                    "compile the model with --samples like these or a higher --headroom",
                    u->count, u->queries, list.text, u->count > list.count ? " and more" : "");
    }
    return OPAF_OK;
}

static bool has_integers(const plan *p)
{
    bool found = false;
    for (size_t i = 0; i < plan_result_count(p); i++) {
        found |= p->outputs[i].type == PORT_INTEGER;
    }
    return found;
}

opaf_status unanswered_conclude(const unanswered *u, opaf_error *error)
{
    if (u->count > 0) {
        return FAIL(error, OPAF_ERROR_FLAGGED, "wrote NaN%s for %zu of %zu queries",
                    has_integers(u->plan) ? ", or -1 as an integer," : "", u->count, u->queries);
    }
    return OPAF_OK;
}

void unanswered_free(unanswered *u)
{
    secret_free(u->is_outside, u->queries * sizeof(bool));
    u->is_outside = NULL;
}
