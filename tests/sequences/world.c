#include "tests/sequences/world.h"

#include <fcntl.h>
#include <ftw.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/admin/admin.h"
#include "store/disk.h"

unsigned world_pick(world *w, unsigned count)
{
    return test_random_between(&w->random, 0, count - 1);
}

bool world_chance(world *w, unsigned percent)
{
    return world_pick(w, 100) < percent;
}

unsigned world_pick_stocked(world *w, unsigned side)
{
    bool needs_runs = world_chance(w, 90);
    for (unsigned tries = 0; tries < 8 * SITES; tries++) {
        unsigned site = world_pick(w, SITES);
        const place *p = &w->places[side][site];
        if (needs_runs ? p->runs.count > 0 : p->exists) {
            return site;
        }
    }
    return 0;
}

void world_survey(world *w, unsigned side, unsigned site)
{
    place *p = &w->places[side][site];
    run_list_free(&p->runs);
    p->exists = store_exists(p->path);
    store *s = NULL;
    if (p->exists && store_open(p->path, &s, NULL) == OPAF_OK &&
        store_lock(s, 1, NULL) == OPAF_OK) {
        memcpy(p->deal, store_identify(s)->deal, STORE_ID_BYTES);
        if (store_offer(s, &p->runs, NULL) != OPAF_OK) {
            run_list_free(&p->runs);
        }
        store_unlock(s);
    }
    store_close(s);
}

void world_tell(const world *w, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    (void)vfprintf(w->story, format, values);
    va_end(values);
}

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *walk)
{
    (void)about;
    (void)kind;
    (void)walk;
    return remove(path);
}

void folder_remove(const char *path)
{
    (void)nftw(path, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

void folder_copy(const char *from, const char *to)
{
    static const char *const names[] = {STORE_FILES};
    folder_remove(to);
    int source = open(from, O_RDONLY | O_DIRECTORY);
    if (source < 0) {
        return;
    }
    assert_int_equal(mkdir(to, 0700), 0);
    int target = open(to, O_RDONLY | O_DIRECTORY);
    for (size_t i = 0; i < LENGTH(names); i++) {
        int in = openat(source, names[i], O_RDONLY);
        if (in >= 0) {
            int out = openat(target, names[i], O_WRONLY | O_CREAT, 0600);
            assert_true(sendfile(out, in, NULL, 1 << 30) >= 0);
            (void)close(out);
            (void)close(in);
        }
    }
    (void)close(target);
    (void)close(source);
}
