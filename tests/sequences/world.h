/* What the steps of a sequence act on: a few sites, each with room for a store of either party, and
 * a model with two sets of weights. */
#ifndef OPAF_TESTS_SEQUENCES_WORLD_H
#define OPAF_TESTS_SEQUENCES_WORLD_H

#include <stdio.h>

#include <opaf/opaf.h>

#include "store/store.h"
#include "tests/support/test.h"

enum {
    SITES = 6,
    FEATURES = 2,
    MOST_RUNS = 12 /* In one deal. */
};

/* A store as it was after the last step that touched it. */
typedef struct {
    char path[32];
    bool exists;
    uint8_t deal[STORE_ID_BYTES];
    run_list runs; /* Empty if it cannot serve. */
} place;

typedef struct {
    const char *path;
    double weights[FEATURES];
    opaf_model *model;
} served_model;

typedef struct {
    test_random random;
    FILE *story; /* The steps so far, and what the product said. */
    const plan *plan;
    served_model models[2];
    const served_model *served;
    place places[2][SITES]; /* By side, which is the party less 1. */
    unsigned restored_side; /* The only one that this sequence restores. */
    unsigned moves;         /* Imports and splits so far. */
    unsigned kills;         /* Of commands and the dealer, in all sequences. */
    /* While nothing has gone wrong and the parties have done the same, nothing may be refused. */
    bool is_orderly;
} world;

unsigned world_pick(world *w, unsigned count);
bool world_chance(world *w, unsigned percent);
/* A site whose store has runs, if there is one, and most of the time. */
unsigned world_pick_stocked(world *w, unsigned side);
/* Reads a store again after a step. */
void world_survey(world *w, unsigned side, unsigned site);
PRINTF_LIKE(2, 3) void world_tell(const world *w, const char *format, ...);

/* Both take a folder that may be absent. A copy replaces `to`. */
void folder_remove(const char *path);
void folder_copy(const char *from, const char *to);

/* The first line is in queries.c, the last in services.c, and the rest in upkeep.c. Each returns
 * whether it did what its name says, and was not refused or spared. */
typedef bool step_function(world *w);
step_function step_query, step_look_ahead, step_kill_query, step_fork_stores, step_fork_session;
step_function step_deal, step_import, step_split, step_move, step_bind, step_discard, step_repair;
step_function step_back_up, step_restore, step_change_weights;
step_function step_refill, step_reload;

#endif
