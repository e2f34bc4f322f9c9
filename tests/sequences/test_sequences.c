/* No run and no weight mask covers two secrets, whatever is done in whatever order.
 *
 * Each sequence takes random steps on real stores, with the product's own dealer, commands and
 * sessions. After each step the witness compares all the masks used so far. Refusing is safe, so
 * two more checks keep that from passing: an orderly world must answer as often as its runs allow,
 * and every kind of step must often take effect.
 *
 * The seed fixes the choices. The dealer's IDs and the order of processes stay random, so a failure
 * prints its whole story. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/sequences/witness.h"
#include "tests/sequences/world.h"
#include "tests/support/models.h"

enum {
    STEPS = 16,
    SANITIZED_SEQUENCES = 50,
    QUICK_SEQUENCES = 120,
    SLOW_SEQUENCES = 10000
};

static const struct {
    const char *name;
    step_function *take;
    unsigned weight;
} kinds[] = {
    {"query", step_query, 30},
    {"queries that look ahead", step_look_ahead, 3},
    {"killed query", step_kill_query, 4},
    {"forked stores", step_fork_stores, 3},
    {"forked session", step_fork_session, 3},
    {"deal", step_deal, 4},
    {"refill from a dealer", step_refill, 8},
    {"reload", step_reload, 4},
    {"import", step_import, 11},
    {"split", step_split, 10},
    {"move", step_move, 2},
    {"bind", step_bind, 2},
    {"discard", step_discard, 2},
    {"repair", step_repair, 4},
    {"backup", step_back_up, 5},
    {"restore", step_restore, 13},
    {"new weights", step_change_weights, 3},
};

typedef struct {
    char folder[64];
    world world;
    plan plan;
    unsigned effects[LENGTH(kinds)];
} fixture;

static void compile(served_model *served, plan *out)
{
    sketch s = {0};
    graph_id x = sketch_input(&s, FEATURES, -1, 1);
    graph_id weights = graph_constant(&s.b, served->weights, FEATURES);
    assert_ok(sketch_compile(&s, graph_matmul(&s.b, x, weights, 1, FEATURES, 1)), s.error);
    buffer bytes = {0};
    assert_ok(model_encode(&s.model, &bytes, &s.error), s.error);
    FILE *file = fopen(served->path, "wb");
    assert_non_null(file);
    assert_int_equal(fwrite(bytes.data, 1, bytes.size, file), bytes.size);
    assert_int_equal(fclose(file), 0);
    buffer_free(&bytes);
    assert_ok(opaf_model_load(served->path, &served->model, &s.error), s.error);
    const buffer *encoded = &s.model.plan.encoded;
    if (out->encoded.size == 0) {
        assert_ok(plan_decode(encoded->data, encoded->size, out, &s.error), s.error);
    }
    assert_memory_equal(s.model.plan.digest, out->digest, DIGEST_BYTES);
    sketch_reset(&s);
}

static int set_up(void **state)
{
    fixture *f = *state = calloc(1, sizeof *f);
    /* This syncs millions of times, and never loses power. */
    (void)snprintf(f->folder, sizeof f->folder, "%s/opaf-sequences-XXXXXX",
                   access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    assert_non_null(mkdtemp(f->folder));
    assert_int_equal(chdir(f->folder), 0);
    world *w = &f->world;
    *w = (world){.plan = &f->plan,
                 .story = fopen("story", "a+"),
                 .models = {{"first.opaf", {0.7, -0.3}, NULL}, {"second.opaf", {-0.3, 0.7}, NULL}}};
    assert_non_null(w->story);
    assert_int_equal(setvbuf(w->story, NULL, _IONBF, 0), 0);
    for (unsigned side = 0; side < 2; side++) {
        compile(&w->models[side], &f->plan);
        for (unsigned site = 0; site < SITES; site++) {
            place *p = &w->places[side][site];
            (void)snprintf(p->path, sizeof p->path, "sites/%u/party%u", site, side + 1);
        }
    }
    return 0;
}

static void clear_sites(world *w)
{
    folder_remove("sites");
    assert_int_equal(mkdir("sites", 0700), 0);
    for (unsigned site = 0; site < SITES; site++) {
        char path[16];
        (void)snprintf(path, sizeof path, "sites/%u", site);
        assert_int_equal(mkdir(path, 0700), 0);
        world_survey(w, 0, site);
        world_survey(w, 1, site);
    }
}

static int tear_down(void **state)
{
    fixture *f = *state;
    clear_sites(&f->world);
    opaf_model_free(f->world.models[0].model);
    opaf_model_free(f->world.models[1].model);
    (void)fclose(f->world.story);
    plan_free(&f->plan);
    folder_remove(f->folder);
    free(f);
    return chdir("/");
}

static size_t pick_kind(world *w)
{
    unsigned total = 0;
    for (size_t kind = 0; kind < LENGTH(kinds); kind++) {
        total += kinds[kind].weight;
    }
    size_t kind = 0;
    for (unsigned left = world_pick(w, total); left >= kinds[kind].weight; kind++) {
        left -= kinds[kind].weight;
    }
    return kind;
}

/* Returns the fault, or NULL. */
static const char *run_sequence(fixture *f, uint64_t seed)
{
    world *w = &f->world;
    assert_int_equal(ftruncate(fileno(w->story), 0), 0);
    clear_sites(w);
    witness_start(w->plan);
    w->random = (test_random){seed};
    w->served = &w->models[0];
    w->restored_side = world_chance(w, 70) ? 0 : 1; /* Party 1's restore endangers the most. */
    w->moves = 0;
    w->is_orderly = true;
    (void)step_deal(w);
    (void)step_back_up(w);
    for (unsigned i = 0; i < STEPS && !witness_verdict(); i++) {
        size_t kind = pick_kind(w);
        f->effects[kind] += kinds[kind].take(w);
    }
    return witness_verdict();
}

static void print_story(FILE *story)
{
    rewind(story);
    for (char line[512]; fgets(line, sizeof line, story);) {
        print_error("%s", line);
    }
}

static void test_no_mask_covers_two_secrets(void **state)
{
    fixture *f = *state;
    unsigned count = test_is_slow()        ? SLOW_SEQUENCES
                     : test_is_sanitized() ? SANITIZED_SEQUENCES
                                           : QUICK_SEQUENCES;
    uint64_t first = test_random_start().state;
    for (uint64_t seed = first; seed < first + count; seed++) {
        const char *fault = run_sequence(f, seed);
        if (fault) {
            print_story(f->world.story);
            fail_msg("sequence %ju: %s. OPAF_TEST_SEED=%ju starts with it", (uintmax_t)seed, fault,
                     (uintmax_t)seed);
        }
    }
    print_message("%u sequences, in which these took effect:\n", count);
    for (size_t kind = 0; kind < LENGTH(kinds); kind++) {
        print_message("%8u %s\n", f->effects[kind], kinds[kind].name);
        assert_true(f->effects[kind] >= count / 50);
    }
    print_message("%8u killed command or dealer\n", f->world.kills);
    assert_true(f->world.kills >= count / 50);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(test_no_mask_covers_two_secrets, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
