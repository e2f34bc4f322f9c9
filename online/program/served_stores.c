#include "online/program/served_stores.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/command/command.h"

opaf_status served_stores_add(served_stores *s, opaf_server *server, const char *path,
                              opaf_error *error)
{
    opaf_store **stores = reallocarray(s->stores, s->count + 1, sizeof(opaf_store *));
    if (!stores) {
        return FAIL_MEMORY(error);
    }
    s->stores = stores;
    TRY(opaf_store_open_with(path, s->options, &stores[s->count], error));
    opaf_status status = opaf_server_add_store(server, stores[s->count], error);
    if (status == OPAF_OK) {
        s->count++;
    } else {
        opaf_store_close(stores[s->count]);
    }
    return status;
}

static bool is_new_folder(const served_stores *s, const char *path)
{
    for (size_t i = 0; i < s->count; i++) {
        if (strcmp(opaf_store_describe(s->stores[i])->path, path) == 0) {
            return false;
        }
    }
    struct stat facts;
    return stat(path, &facts) == 0 && S_ISDIR(facts.st_mode);
}

opaf_status served_stores_scan(served_stores *s, opaf_server *server, const char *folder,
                               opaf_error *error)
{
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, NULL, alphasort);
    if (count < 0) {
        return FAIL_ERRNO(error, "cannot list the stores in %s", folder);
    }
    for (int i = 0; i < count; i++) {
        char path[PATH_MAX];
        (void)snprintf(path, sizeof path, "%s/%s", folder, entries[i]->d_name);
        opaf_error refusal;
        if (entries[i]->d_name[0] != '.' && is_new_folder(s, path) &&
            served_stores_add(s, server, path, &refusal) != OPAF_OK) {
            command_note("left out: %s", refusal.message);
        }
        free(entries[i]);
    }
    free(entries);
    return OPAF_OK;
}

void served_stores_close(served_stores *s)
{
    for (size_t i = 0; i < s->count; i++) {
        opaf_store_close(s->stores[i]);
    }
    free(s->stores);
    *s = (served_stores){0};
}
