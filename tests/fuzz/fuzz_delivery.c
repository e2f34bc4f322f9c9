/* All that a dealer on the network and a refilling party read from each other. The input is the
 * peer's bytes. Each input starts from a new pair, so a finding can be replayed. */
#include <ftw.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "dealer/delivery/refill.h"
#include "dealer/delivery/visit.h"
#include "protocols/function.h"
#include "store/admin/admin.h"
#include "store/admin/inspect.h"
#include "tests/fuzz/fuzz.h"

enum {
    FRAME_BYTES = 128,
    PLAN_AT = 3,
    MOST_SENT = 1 << 16 /* The peer then leaves. */
};

typedef struct {
    cursor input;
    const uint8_t *plan; /* Added to a frame's digest, so that zeros are the right one. */
    size_t sent;
} peer;

static opaf_status answer(void *context, const exchange *x, opaf_error *error)
{
    peer *p = context;
    p->sent += x->out_size;
    if (x->in_size > p->input.left || p->sent > MOST_SENT) {
        return FAIL(error, OPAF_ERROR_PEER, "the peer left");
    }
    if (x->in_size > 0) {
        memcpy(x->in, cursor_take(&p->input, x->in_size), x->in_size);
    }
    for (size_t i = 0; x->in_size == FRAME_BYTES && i < DIGEST_BYTES; i++) {
        x->in[PLAN_AT + i] ^= p->plan[i];
    }
    return OPAF_OK;
}

/* A failure ends a connection. The rest of the input is then the other party's. */
static void be_dealer(const dealer_state *state, const uint8_t *deal, role party, peer *p)
{
    uint64_t given[2] = {0, 0}; /* The run after the last that was delivered. */
    for (; p->input.left >= FRAME_BYTES; party = peer_of(party), p->sent = 0) {
        visit v = {state, {answer, p}, party, .threads = 1};
        visit_step step = {.outcome = VISIT_KNOWN};
        opaf_error error;
        memcpy(v.deal, deal, STORE_ID_BYTES);
        opaf_status status = OPAF_OK;
        while (step.outcome != VISIT_OVER &&
               (status = visit_answer(&v, &step, &error)) == OPAF_OK) {
            if (step.outcome == VISIT_DELIVERED) {
                REQUIRE(step.offer.first >= given[party - 1]);
                given[party - 1] = step.offer.first + step.offer.runs;
            }
        }
        REQUIRE(status == OPAF_OK || status == OPAF_ERROR_PEER || status == OPAF_ERROR_LIMIT);
        visit_end(&v);
    }
    pair after;
    REQUIRE(state_open_pair(state, deal, &after, NULL) == OPAF_OK);
    pair_close(&after);
}

static void be_party(const uint8_t *deal, role party, peer *p)
{
    store *s = NULL;
    generate_result result = {0};
    store_verdict verdict;
    opaf_error error;
    REQUIRE(store_open(party == PARTY_1 ? "deal/party1" : "deal/party2", &s, NULL) == OPAF_OK);
    REQUIRE(admin_begin(s, 1, NULL) == OPAF_OK);
    opaf_status status = refill_over((peer_link){answer, p}, s, deal,
                                     &(generate_options){.runs = 2}, &result, &error);
    REQUIRE(status == OPAF_OK || status == OPAF_ERROR_PEER || status == OPAF_ERROR_LIMIT);
    admin_end(s);
    REQUIRE(store_verify(s, &verdict, &error) == OPAF_OK && verdict.fault.status == OPAF_OK);
    REQUIRE(verdict.runs_whole == result.runs_added);
    store_close(s);
}

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *walk)
{
    (void)about;
    (void)kind;
    (void)walk;
    return remove(path);
}

/* The first byte picks the party, and which of the two ends is tested. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static plan relu;
    if (relu.tiles == 0) {
        function_request request = {FUNCTION_RELU, "fast",     .in = {8, 4},
                                    .out = {8, 4}, .count = 1, .is_thin = true};
        REQUIRE(function_plan(&request, &relu, NULL) == OPAF_OK);
    }
    if (size <= FRAME_BYTES) {
        return 0;
    }
    char folder[64], home[PATH_MAX];
    (void)snprintf(folder, sizeof folder, "%s/opaf-fuzz-XXXXXX",
                   access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    REQUIRE(getcwd(home, sizeof home) && mkdtemp(folder) && chdir(folder) == 0);
    dealer_state state;
    uint8_t deal[STORE_ID_BYTES];
    REQUIRE(state_open("state", true, &state, NULL) == OPAF_OK);
    enrolment terms = {NULL, data[0] & 4 ? 5 : NO_QUOTA};
    REQUIRE(state_enrol(&state, &relu, "deal", terms, deal, NULL) == OPAF_OK);

    peer p = {{data + 1, size - 1, false}, relu.digest, 0};
    role party = data[0] & 1 ? PARTY_2 : PARTY_1;
    if (data[0] & 2) {
        be_dealer(&state, deal, party, &p);
    } else {
        be_party(deal, party, &p);
    }
    state_close(&state);
    REQUIRE(chdir(home) == 0 && nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS) == 0);
    return 0;
}
