/* All that a party reads while it deals jointly. The input is the peer's bytes. */
#include <string.h>

#include "dealer/joint/maker.h"
#include "dealer/joint/terms.h"
#include "protocols/function.h"
#include "tests/fuzz/fuzz.h"

enum {
    POINTS_BYTES = 128 * 4 * 32
};

typedef struct {
    cursor input;
    bool repeats;        /* Rather than ending. */
    bool echoes_points;  /* Random bytes are seldom all in the group. */
    const uint8_t *data; /* The whole input. */
    size_t size;
} peer;

static opaf_status answer(void *context, const exchange *x, opaf_error *error)
{
    peer *p = context;
    if (p->echoes_points && x->in_size == POINTS_BYTES && x->out_size == POINTS_BYTES) {
        memcpy(x->in, x->out, POINTS_BYTES);
        return OPAF_OK;
    }
    if (p->echoes_points && x->in_size == sizeof(uint32_t) && x->out_size == x->in_size) {
        memcpy(x->in, x->out, x->in_size); /* And a wave's size. */
        return OPAF_OK;
    }
    for (size_t done = 0, step = 0; done < x->in_size; done += step) {
        if (p->input.left == 0 && (!p->repeats || p->size == 0)) {
            return FAIL(error, OPAF_ERROR_PEER, "the peer left");
        }
        p->input = p->input.left > 0 ? p->input : (cursor){p->data, p->size, false};
        step = smaller(x->in_size - done, p->input.left);
        memcpy(x->in + done, cursor_take(&p->input, step), step);
    }
    return OPAF_OK;
}

static opaf_status settle(peer_link link, role self, store_state state, opaf_error *error)
{
    joint_hello own = {self, 4, .state = state}, peers;
    TRY(terms_greet(link, &own, &peers, error));
    REQUIRE(peers.party == peer_of(self) && peers.k == own.k);
    if (state == HAS_NO_STORE || peers.state == HAS_NO_STORE) {
        /* A deal that has had runs never gives its key away. */
        REQUIRE(state < HAS_STORE && peers.state < HAS_STORE);
        TRY(terms_pass_identity(link, &(store_identity){.party = self}, error));
    }
    run_span spans[] = {{{1}, 3, 4}, {{2}, 7, 10}};
    uint64_t common = 0, next = 0;
    TRY(terms_compare(link, self, &(holding){{spans, LENGTH(spans)}, 17}, &common, &next, error));
    REQUIRE(common <= 14 && next >= 17);
    batch_terms terms = {.runs = 5};
    TRY(terms_settle(link, self, &terms, error));
    REQUIRE(terms.runs <= 5 && terms.dealt_at <= INT64_MAX);
    return OPAF_OK;
}

static opaf_status make(peer_link link, role self, opaf_error *error)
{
    static plan relu;
    if (relu.circuit.node_count == 0) {
        function_request request = {FUNCTION_RELU,  "fast",     .in = {12, 4},
                                    .out = {12, 4}, .count = 3, .is_joint = true};
        REQUIRE(function_plan(&request, &relu, error) == OPAF_OK);
    }
    maker *m = NULL;
    TRY(maker_create(&(maker_setup){&relu.circuit, self, link, 4, 1, NULL, NULL, NULL}, &m, error));
    const uint8_t *material = NULL;
    size_t tiles = 0;
    opaf_status status = maker_make(m, 2, &material, &tiles, error);
    REQUIRE(tiles == 0 || tiles == 2);
    maker_free(m);
    return status;
}

/* The first byte picks the party and the stage. Making takes far longer, so few values pick it. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0) {
        return 0;
    }
    bool makes = data[0] >= 0xfc;
    peer p = {{data + 1, size - 1, false}, makes, data[0] >= 0xfe, data + 1, size - 1};
    peer_link link = {answer, &p};
    role self = data[0] & 1 ? PARTY_2 : PARTY_1;
    opaf_error error;
    opaf_status status = makes ? make(link, self, &error)
                               : settle(link, self, (store_state)(data[0] / 2 % 4), &error);
    REQUIRE(status == OPAF_OK || status == OPAF_ERROR_PEER || status == OPAF_ERROR_DATA ||
            status == OPAF_ERROR_LIMIT);
    return 0;
}
