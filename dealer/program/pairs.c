/* The commands that look after a network dealer's pairs: enrol, pairs, quota, cancel and revoke. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/hex.h"
#include "dealer/delivery/halves.h"
#include "dealer/delivery/state.h"
#include "dealer/program/commands.h"
#include "formats/json.h"
#include "store/admin/admin.h"

/* clang-format off */
#define STATE_OPTION {"state", 0, "DIR", "The dealer's folder, which holds seeds and credentials.", false}
#define QUOTA_OPTION {"quota", 0, "N|none", "The most runs that the pair gets in a day of UTC.", false}
#define JSON_OPTION {"json", 0, NULL, "Print the result as JSON.", false}
/* clang-format on */

static STATUS read_quota(const arguments *args, uint64_t *out, opaf_error *error)
{
    const char *text = option_text(args, "quota", 0);
    *out = NO_QUOTA;
    return text && strcmp(text, "none") != 0 ? option_uint(args, "quota", 0, NO_QUOTA, out, error)
                                             : OPAF_OK;
}

static STATUS enrol_plan(const arguments *args, const plan *p, enrolment terms, opaf_error *error)
{
    const char *out = option_text(args, "out", 0);
    uint8_t deal[STORE_ID_BYTES];
    dealer_state s;
    opaf_status status = state_open(option_text(args, "state", 0), true, &s, error);
    if (status == OPAF_OK) {
        status = state_enrol(&s, p, out, terms, deal, error);
    }
    state_close(&s);
    TRY(status);
    if (option_count(args, "json") > 0) {
        return json_print(json_pack("{so}", "deal", json_hex(deal, sizeof deal)), error);
    }
    command_note("enrolled %s. Deliver %s/party1 and %s/party2, and keep no copy.",
                 hex_of(deal, sizeof deal).text, out, out);
    return OPAF_OK;
}

static opaf_status run_enrol(const arguments *args, opaf_error *error)
{
    enrolment terms = {.name = option_text(args, "name", 0)};
    plan p;
    TRY(option_require(args, "state", error));
    TRY(option_require(args, "out", error));
    TRY(read_quota(args, &terms.quota, error));
    TRY(plan_load(operand(args, 0), &p, error));
    opaf_status status = enrol_plan(args, &p, terms, error);
    plan_free(&p);
    return status;
}

typedef struct {
    json_t *rows; /* Or NULL, for a table. */
    size_t faults;
} listing;

static void list_pair(void *context, const pair *p, const opaf_error *fault)
{
    listing *l = context;
    if (fault) {
        command_note("%s", fault->message);
        l->faults++;
        return;
    }
    const pair_header *h = &p->header;
    uint64_t today = pair_runs_today(h, store_now());
    uint64_t waiting[] = {pair_runs_waiting(p, PARTY_1), pair_runs_waiting(p, PARTY_2)};
    if (l->rows) {
        json_t *quota = h->quota == NO_QUOTA ? json_null() : json_integer((json_int_t)h->quota);
        json_t *row = json_pack(
            "{so so so sb so sI sI s[II]}", "deal", json_hex(h->deal, STORE_ID_BYTES), "name",
            json_text(h->name), "plan", json_hex(h->plan, DIGEST_BYTES), "revoked", h->is_revoked,
            "quota", quota, "runs_today", (json_int_t)today, "runs_dealt", (json_int_t)h->next_run,
            "runs_waiting", (json_int_t)waiting[0], (json_int_t)waiting[1]);
        l->faults += json_array_append_new(l->rows, row) != 0;
        return;
    }
    char quota[24] = "none";
    if (h->quota != NO_QUOTA) {
        (void)snprintf(quota, sizeof quota, "%" PRIu64, h->quota);
    }
    printf("%s %10s %10" PRIu64 " %10" PRIu64 " %10" PRIu64 " %10" PRIu64 "  %s\n",
           hex_of(h->deal, STORE_ID_BYTES).text, h->is_revoked ? "revoked" : quota, today,
           h->next_run, waiting[0], waiting[1], h->name);
}

static opaf_status list(const arguments *args, const dealer_state *s, opaf_error *error)
{
    bool is_json = option_count(args, "json") > 0;
    listing l = {is_json ? json_array() : NULL, 0};
    if (is_json && !l.rows) {
        return FAIL_MEMORY(error);
    }
    if (!is_json) {
        printf("%-32s %10s %10s %10s %10s %10s  %s\n", "deal", "quota", "today", "dealt",
               "to party 1", "to party 2", "name");
    }
    opaf_status status = state_visit(s, list_pair, &l, error);
    if (status == OPAF_OK && is_json) {
        status = json_print(json_pack("{sO}", "pairs", l.rows), error);
    }
    json_decref(l.rows);
    TRY(status);
    return l.faults > 0 ? FAIL(error, OPAF_ERROR_DATA, "%zu pairs cannot be read", l.faults)
                        : OPAF_OK;
}

static opaf_status run_pairs(const arguments *args, opaf_error *error)
{
    dealer_state s;
    TRY(option_require(args, "state", error));
    opaf_status status = state_open(option_text(args, "state", 0), false, &s, error);
    if (status == OPAF_OK) {
        status = list(args, &s, error);
    }
    state_close(&s);
    return status;
}

typedef opaf_status pair_change(pair *p, opaf_error *error);

/* With no `change`, it sets the quota. */
static STATUS change_pair(const arguments *args, pair_change *change, const char *outcome,
                          opaf_error *error)
{
    uint8_t deal[STORE_ID_BYTES];
    uint64_t quota = 0;
    dealer_state s;
    pair p = {.fd = -1};
    TRY(option_require(args, "state", error));
    TRY(read_quota(args, &quota, error));
    opaf_status status = state_open(option_text(args, "state", 0), false, &s, error);
    status = status == OPAF_OK ? state_find(&s, operand(args, 0), deal, error) : status;
    status = status == OPAF_OK ? state_open_pair(&s, deal, &p, error) : status;
    if (status == OPAF_OK) {
        p.header.quota = change ? p.header.quota : quota;
        status = change ? change(&p, error) : pair_save_header(&p, error);
    }
    pair_close(&p);
    state_close(&s);
    TRY(status);
    command_note("%s %s", hex_of(deal, sizeof deal).text, outcome);
    return OPAF_OK;
}

static opaf_status run_quota(const arguments *args, opaf_error *error)
{
    TRY(option_require(args, "quota", error));
    return change_pair(args, NULL, "has its new quota.", error);
}

static opaf_status run_cancel(const arguments *args, opaf_error *error)
{
    return change_pair(args, halves_cancel, "has no batch waiting now.", error);
}

static opaf_status run_revoke(const arguments *args, opaf_error *error)
{
    return change_pair(args, halves_revoke, "is revoked. Its stores keep the runs that they have.",
                       error);
}

const command enrol_command = {
    .name = "enrol",
    .summary = "Make a pair of empty stores that refill from this dealer.",
    .usage = "PLAN --state DIR --out DIR [OPTIONS]",
    .description =
        "Each store has a credential that fetches its own half. Deliver each to its party "
        "once, over a private channel. A dealer that is running serves them at once.\n\n"
        "  opaf-dealer enrol model.plan --state state --out deal",
    .options =
        (const command_option[]){
            STATE_OPTION,
            {"out", 'o', "DIR", "Where the two stores go, as DIR/party1 and DIR/party2.", false},
            {"name", 0, "NAME", "What to call the pair in other commands.", false},
            QUOTA_OPTION,
            JSON_OPTION,
            {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run_enrol,
};

const command pairs_command = {
    .name = "pairs",
    .summary = "List the enrolled pairs.",
    .usage = "--state DIR [OPTIONS]",
    .description = "Shows each pair's quota, the runs dealt today and in all, and those that each "
                   "party has yet to fetch.\n\n"
                   "  opaf-dealer pairs --state state",
    .options = (const command_option[]){STATE_OPTION, JSON_OPTION, {0}},
    .run = run_pairs,
};

const command quota_command = {
    .name = "quota",
    .summary = "Change a pair's quota.",
    .usage = "PAIR --state DIR --quota N|none",
    .description = "PAIR is a name, or 8 or more digits of the deal's ID.\n\n"
                   "  opaf-dealer quota client-a --state state --quota 5000",
    .options = (const command_option[]){STATE_OPTION, QUOTA_OPTION, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run_quota,
};

const command cancel_command = {
    .name = "cancel",
    .summary = "Erase the batches that a pair has not finished fetching.",
    .usage = "PAIR --state DIR",
    .description = "PAIR is a name, or 8 or more digits of the deal's ID. A half that one party "
                   "already has stays without a partner.\n\n"
                   "  opaf-dealer cancel client-a --state state",
    .options = (const command_option[]){STATE_OPTION, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run_cancel,
};

const command revoke_command = {
    .name = "revoke",
    .summary = "Erase a pair's credentials and seeds, for good.",
    .usage = "PAIR --state DIR",
    .description = "PAIR is a name, or 8 or more digits of the deal's ID. A dealer that is running "
                   "refuses the pair at once.\n\n"
                   "  opaf-dealer revoke client-a --state state",
    .options = (const command_option[]){STATE_OPTION, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run_revoke,
};
