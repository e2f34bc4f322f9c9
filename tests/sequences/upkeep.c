/* The steps that operators take: dealing, the `opaf store` commands, backups and new weights. A
 * command may be killed, and may be run at one party only. */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/commands.h"
#include "dealer/generate/generate.h"
#include "store/binding.h"
#include "store/ledger/entry.h"
#include "tests/sequences/mishaps.h"
#include "tests/sequences/world.h"

enum {
    KILL_PERCENT = 10,
    CALLS_IN_A_COMMAND = 24, /* About as many syncs as the longest makes. */
    LABEL_AT = 16,           /* In a page of LMDB that starts a chunk. */
    KEY_BYTES = 16,
    MAX_WORDS = 8
};

/* The killed work is run again half of the time, as the manual says to. */
static bool attempt(world *w, bool (*work)(void *context), void *context)
{
    if (!world_chance(w, KILL_PERCENT)) {
        return work(context);
    }
    mishap fate = {.fatal_call = 1 + world_pick(w, CALLS_IN_A_COMMAND)};
    child_end end = child_wait(child_start(work, context, fate));
    if (end != CHILD_KILLED) {
        return end == CHILD_SUCCEEDED;
    }
    world_tell(w, "  killed at call %u\n", fate.fatal_call);
    w->is_orderly = false;
    w->kills++;
    return world_chance(w, 50) && work(context);
}

typedef struct {
    const world *world;
    const char *words[MAX_WORDS]; /* Those of `opaf store`, which end with NULL. */
} command_line;

static bool run_line(void *context)
{
    command_line *line = context;
    int count = 0;
    for (; line->words[count]; count++) {
        world_tell(line->world, "%s%c", line->words[count], line->words[count + 1] ? ' ' : '\n');
    }
    FILE *usual[2] = {stdout, stderr};
    stdout = stderr = line->world->story;
    int status = command_main(&store_command, count, (char **)line->words);
    stdout = usual[0];
    stderr = usual[1];
    return status == 0;
}

/* Runs `opaf store NAME` on the stores at `count` sites, at both parties or at one. */
static bool run_at_sites(world *w, const char *name, const unsigned *sites, size_t count,
                         const char *const options[2])
{
    unsigned idle_side = world_chance(w, 75) ? 2 : world_pick(w, 2);
    bool has_worked[2] = {false, false};
    for (unsigned side = 0; side < 2; side++) {
        if (side == idle_side) {
            continue;
        }
        command_line line = {w, {"store", name}};
        for (size_t i = 0; i < count; i++) {
            line.words[2 + i] = w->places[side][sites[i]].path;
        }
        line.words[2 + count] = options ? options[side] : NULL;
        has_worked[side] = attempt(w, run_line, &line);
        for (size_t i = 0; i < count; i++) {
            world_survey(w, side, sites[i]);
        }
    }
    w->is_orderly &= has_worked[0] == has_worked[1];
    return has_worked[0] || has_worked[1];
}

/* One of the sites other than `a` and `b`, and if possible one that is, or is not, in use. */
static unsigned pick_other(world *w, unsigned a, unsigned b, bool is_in_use)
{
    for (unsigned tries = 0;; tries++) {
        unsigned site = world_pick(w, SITES);
        bool fits = (w->places[0][site].exists || w->places[1][site].exists) == is_in_use;
        if (site != a && site != b && (fits || tries > 4 * SITES)) {
            return site;
        }
    }
}

typedef struct {
    const world *world;
    char folder[16];
    generate_options options;
} order;

static bool run_dealer(void *context)
{
    const order *o = context;
    opaf_error error;
    world_tell(o->world, "deal %s up to %u runs\n", o->folder, (unsigned)o->options.runs);
    if (generate_stores(o->world->plan, o->folder, &o->options, NULL, &error) != OPAF_OK) {
        world_tell(o->world, "  %s\n", error.message);
        return false;
    }
    return true;
}

static bool deal_at(world *w, unsigned site)
{
    order o = {w, .options = {.runs = MOST_RUNS - world_pick(w, MOST_RUNS / 2), .threads = 1}};
    (void)snprintf(o.folder, sizeof o.folder, "sites/%u", site);
    bool is_dealt = attempt(w, run_dealer, &o);
    world_survey(w, 0, site);
    world_survey(w, 1, site);
    return is_dealt;
}

/* A new deal, or a refill. */
bool step_deal(world *w)
{
    return deal_at(w, pick_other(w, SITES, SITES, world_chance(w, 40)));
}

/* A batch may pass through only so many deals and stay usable. */
static void count_move(world *w)
{
    w->is_orderly &= ++w->moves <= BATCH_MAX_TAG_KEYS;
}

bool step_import(world *w)
{
    unsigned source = world_pick_stocked(w, 1);
    unsigned target = pick_other(w, source, source, world_chance(w, 50));
    if (!w->places[0][target].exists && !w->places[1][target].exists) {
        (void)deal_at(w, target);
    }
    count_move(w);
    return run_at_sites(w, "import", (unsigned[]){target, source}, 2, NULL);
}

bool step_split(world *w)
{
    unsigned sites[3] = {world_pick_stocked(w, 1)};
    bool is_refill = world_chance(w, 25);
    sites[1] = pick_other(w, sites[0], sites[0], is_refill);
    sites[2] = pick_other(w, sites[0], sites[1], is_refill);
    char model[64];
    (void)snprintf(model, sizeof model, "--model=%s", w->served->path);
    count_move(w);
    return run_at_sites(w, "split", sites, 3, (const char *[]){model, NULL});
}

bool step_move(world *w)
{
    unsigned from = world_pick_stocked(w, 1);
    w->is_orderly = false; /* Replicas can lose sight of their keeper. */
    unsigned sites[2] = {from, pick_other(w, from, from, false)};
    mishap_strand(world_chance(w, 70) ? "/party" : NULL); /* The stores, but not their drafts. */
    bool is_done = run_at_sites(w, "move", sites, 2, NULL);
    mishap_strand(NULL);
    return is_done;
}

bool step_discard(world *w)
{
    unsigned site = world_pick_stocked(w, world_pick(w, 2));
    return run_at_sites(w, "discard", &site, 1, (const char *[]){"--all", "--all"});
}

/* Takes the binding of any store of party 2 to any other. */
bool step_bind(world *w)
{
    const char *from = w->places[1][world_pick_stocked(w, 1)].path;
    const char *to = w->places[1][world_pick_stocked(w, 1)].path;
    world_tell(w, "bind %s as %s is\n", to, from);
    store *s = NULL;
    portable_binding binding;
    bool is_done =
        store_open(from, &s, NULL) == OPAF_OK && store_get_binding(s, &binding, NULL) == OPAF_OK;
    store_close(s);
    s = NULL;
    is_done = is_done && store_open(to, &s, NULL) == OPAF_OK &&
              store_set_binding(s, &binding, NULL) == OPAF_OK;
    store_close(s);
    return is_done;
}

/* Flips a bit in one of the first runs of each chunk. */
static void damage_runs(world *w, const char *store_path, role party)
{
    static const uint8_t zeros[KEY_BYTES];
    char path[64];
    (void)snprintf(path, sizeof path, "%s/data.mdb", store_path);
    int fd = open(path, O_RDWR);
    off_t within = world_pick(w, MOST_RUNS / 2) * (off_t)store_run_bytes(w->plan, party);
    uint8_t label[2][KEY_BYTES];
    for (off_t at = LABEL_AT; pread(fd, label, sizeof label, at) == sizeof label;
         at += getpagesize()) {
        uint8_t byte;
        off_t target = at + (off_t)sizeof label + within;
        if (memcmp(label[0], label[1], KEY_BYTES) == 0 && memcmp(label[0], zeros, KEY_BYTES) != 0 &&
            pread(fd, &byte, 1, target) == 1) {
            assert_int_equal(pwrite(fd, &(uint8_t){byte ^ 1}, 1, target), 1);
        }
    }
    (void)close(fd);
}

bool step_repair(world *w)
{
    unsigned side = world_pick(w, 2);
    unsigned site = world_pick_stocked(w, side);
    const place *p = &w->places[side][site];
    uint64_t before = run_list_total(&p->runs);
    if (p->exists) {
        damage_runs(w, p->path, side == 0 ? PARTY_1 : PARTY_2);
    }
    command_line line = {w, {"store", "verify", "--repair", p->path}};
    bool is_done = attempt(w, run_line, &line);
    w->is_orderly &= is_done;
    world_survey(w, side, site);
    return is_done && run_list_total(&p->runs) < before;
}

typedef struct {
    char path[32];
} backup;

static backup backup_of(unsigned site)
{
    backup b;
    (void)snprintf(b.path, sizeof b.path, "sites/%u/backup", site);
    return b;
}

/* Each store's backup is of its own time. An early one is the most dangerous, so it often stays. */
bool step_back_up(world *w)
{
    bool has_copied = false;
    for (unsigned site = 0; site < SITES; site++) {
        const place *p = &w->places[w->restored_side][site];
        if (p->exists && (access(backup_of(site).path, F_OK) != 0 || world_chance(w, 20))) {
            world_tell(w, "back up %s\n", p->path);
            folder_copy(p->path, backup_of(site).path);
            has_copied = true;
        }
    }
    return has_copied;
}

/* Some stores go back and others stay, so a party can have the same runs in two places. */
bool step_restore(world *w)
{
    bool has_restored = false;
    for (unsigned site = 0; site < SITES; site++) {
        const place *p = &w->places[w->restored_side][site];
        if (access(backup_of(site).path, F_OK) == 0 && world_chance(w, 80)) {
            world_tell(w, "restore %s\n", p->path);
            folder_copy(backup_of(site).path, p->path);
            world_survey(w, w->restored_side, site);
            w->is_orderly = false;
            has_restored = true;
        }
    }
    if (has_restored && world_chance(w, 70)) {
        (void)step_change_weights(w);
    }
    return has_restored;
}

bool step_change_weights(world *w)
{
    w->served = &w->models[w->served == &w->models[0]];
    w->is_orderly = false;
    world_tell(w, "serve %s from now on\n", w->served->path);
    return true;
}
