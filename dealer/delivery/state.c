#include "dealer/delivery/state.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/hex.h"
#include "dealer/generate/top_up.h"

enum {
    LEAST_ID_DIGITS = 8 /* As the log shows them. */
};

static const char NAME_CHARACTERS[] =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._@-";

static STATUS make_folder(const char *path, opaf_error *error)
{
    if (mkdir(path, 0700) != 0) {
        return errno == EEXIST ? OPAF_OK : FAIL_ERRNO(error, "cannot create %s", path);
    }
    return directory_sync_parent(path, error);
}

static STATUS open_part(const char *path, const char *name, bool creates, directory *out,
                        opaf_error *error)
{
    char whole[PATH_MAX];
    TRY(path_join(whole, path, name, error));
    TRY(creates ? make_folder(whole, error) : OPAF_OK);
    return directory_open(out, whole, error);
}

opaf_status state_open(const char *path, bool creates, dealer_state *out, opaf_error *error)
{
    out->plans.fd = out->pairs.fd = -1;
    TRY(creates ? make_folder(path, error) : OPAF_OK);
    TRY(open_part(path, "/plans", creates, &out->plans, error));
    return open_part(path, "/pairs", creates, &out->pairs, error);
}

void state_close(dealer_state *s)
{
    directory_close(&s->plans);
    directory_close(&s->pairs);
}

/* The stores get their names last, so one that exists is enrolled. */
static STATUS enrol(const dealer_state *s, const plan *p, char paths[2][PATH_MAX], pair_header *h,
                    opaf_error *error)
{
    TRY(top_up_draft_stores(p, paths, h->deal, error));
    TRY(secret_random(h->keys, sizeof h->keys, error));
    for (size_t side = 0; side < 2; side++) {
        credential c;
        memcpy(c.deal, h->deal, STORE_ID_BYTES);
        memcpy(c.key, h->keys[side], STORE_KEY_BYTES);
        opaf_status status = store_enrol_draft(paths[side], &c, error);
        secret_wipe(&c, sizeof c);
        TRY(status);
    }
    memcpy(h->plan, p->digest, DIGEST_BYTES);
    TRY(disk_replace(&s->plans, hex_of(p->digest, DIGEST_BYTES).text, &p->encoded, error));
    TRY(pair_create_file(&s->pairs, h, error));
    TRY(store_finish_draft(paths[0], error));
    return store_finish_draft(paths[1], error);
}

static STATUS enrol_alone(const dealer_state *s, const plan *p, const char *out, pair_header *h,
                          opaf_error *error)
{
    char paths[2][PATH_MAX];
    for (size_t side = 0; side < 2; side++) {
        TRY(path_join(paths[side], out, side == 0 ? "/party1" : "/party2", error));
        if (store_exists(paths[side])) {
            return FAIL(error, OPAF_ERROR_DATA,
                        "%s exists. Enrol into a new directory. A store that is in use can then "
                        "take its half with: opaf store import",
                        paths[side]);
        }
    }
    TRY(make_folder(out, error));
    opaf_status status = enrol(s, p, paths, h, error);
    for (size_t side = 0; status != OPAF_OK && side < 2; side++) {
        store_remove_draft(paths[side]);
        store_remove(paths[side]);
    }
    if (status != OPAF_OK) {
        (void)unlinkat(s->pairs.fd, hex_of(h->deal, STORE_ID_BYTES).text, 0);
        (void)rmdir(out);
    }
    return status;
}

opaf_status state_enrol(const dealer_state *s, const plan *p, const char *out, enrolment terms,
                        uint8_t deal[STORE_ID_BYTES], opaf_error *error)
{
    pair_header h = {.quota = terms.quota};
    const char *name = terms.name ? terms.name : "";
    size_t length = strlen(name);
    if (length >= sizeof h.name || strspn(name, NAME_CHARACTERS) < length) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "a pair's name has up to %zu letters, digits and characters of ._@-",
                    sizeof h.name - 1);
    }
    memcpy(h.name, name, length + 1);
    if (flock(s->pairs.fd, LOCK_EX) != 0) {
        return FAIL_ERRNO(error, "cannot lock %s", s->pairs.path);
    }
    opaf_status status = enrol_alone(s, p, out, &h, error);
    (void)flock(s->pairs.fd, LOCK_UN);
    memcpy(deal, h.deal, STORE_ID_BYTES);
    secret_wipe(&h, sizeof h);
    return status;
}

opaf_status state_load_plan(const dealer_state *s, const uint8_t digest[DIGEST_BYTES], plan *out,
                            opaf_error *error)
{
    char name[1 + sizeof(hex_text)], path[PATH_MAX];
    (void)snprintf(name, sizeof name, "/%s", hex_of(digest, DIGEST_BYTES).text);
    TRY(path_join(path, s->plans.absolute, name, error));
    TRY(plan_load(path, out, error));
    if (memcmp(out->digest, digest, DIGEST_BYTES) != 0) {
        plan_free(out);
        return FAIL(error, OPAF_ERROR_DATA, "%s is not the plan that was enrolled", path);
    }
    return OPAF_OK;
}

opaf_status state_open_pair(const dealer_state *s, const uint8_t deal[STORE_ID_BYTES], pair *out,
                            opaf_error *error)
{
    return pair_open(&s->pairs, hex_of(deal, STORE_ID_BYTES).text, out, error);
}

static int is_pair(const struct dirent *item)
{
    return strlen(item->d_name) == 2 * (size_t)STORE_ID_BYTES;
}

opaf_status state_visit(const dealer_state *s, pair_visitor *visit, void *context,
                        opaf_error *error)
{
    struct dirent **items = NULL;
    int count = scandir(s->pairs.absolute, &items, is_pair, alphasort);
    if (count < 0) {
        return FAIL_ERRNO(error, "cannot list %s", s->pairs.path);
    }
    for (int i = 0; i < count; i++) {
        pair p;
        opaf_error fault;
        bool is_read = pair_peek(&s->pairs, items[i]->d_name, &p, &fault) == OPAF_OK;
        visit(context, is_read ? &p : NULL, is_read ? NULL : &fault);
        pair_close(&p);
        free(items[i]);
    }
    free(items);
    return OPAF_OK;
}

typedef struct {
    const char *text;
    uint8_t *deal;
    size_t matches;
} search;

static void compare(void *context, const pair *p, const opaf_error *fault)
{
    search *s = context;
    size_t length = strlen(s->text);
    if (fault || length == 0) {
        return;
    }
    const pair_header *h = &p->header;
    if ((!h->is_revoked && strcmp(h->name, s->text) == 0) ||
        (length >= LEAST_ID_DIGITS &&
         strncmp(hex_of(h->deal, STORE_ID_BYTES).text, s->text, length) == 0)) {
        memcpy(s->deal, h->deal, STORE_ID_BYTES);
        s->matches++;
    }
}

opaf_status state_find(const dealer_state *s, const char *text, uint8_t deal[STORE_ID_BYTES],
                       opaf_error *error)
{
    search found = {text, deal, 0};
    TRY(state_visit(s, compare, &found, error));
    if (found.matches != 1) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%zu pairs have the name or the ID '%s'. List them with: opaf-dealer pairs",
                    found.matches, text);
    }
    return OPAF_OK;
}
