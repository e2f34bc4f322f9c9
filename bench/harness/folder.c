#include "bench/harness/folder.h"

#include <dirent.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/ring.h"
#include "bench/harness/control.h"

enum {
    PIECE_BYTES = 1 << 16
};

path_name path_in(const char *folder, const char *name)
{
    path_name path;
    if (snprintf(path.text, sizeof path.text, "%s/%s", folder, name) >= (int)sizeof path.text) {
        path.text[0] = '\0';
    }
    return path;
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *place)
{
    (void)info;
    (void)kind;
    (void)place;
    (void)remove(path);
    return 0;
}

void folder_remove(const char *path)
{
    (void)nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

/* A whole file, mapped for reading. */
typedef struct {
    const char *name;
    int descriptor;
    void *bytes;
    size_t size;
} mapped_file;

typedef opaf_status file_visitor(const mapped_file *file, void *context, opaf_error *error);

static STATUS visit_file(const char *folder, const char *name, file_visitor *visit, void *context,
                         opaf_error *error)
{
    path_name path = path_in(folder, name);
    struct stat info;
    /* Closing LMDB's lock file would release this process's locks on it. It holds no data. */
    if (strcmp(name, "lock.mdb") == 0 || stat(path.text, &info) != 0 || !S_ISREG(info.st_mode) ||
        info.st_size == 0) {
        return OPAF_OK;
    }
    mapped_file file = {name, open(path.text, O_RDONLY | O_CLOEXEC), NULL, (size_t)info.st_size};
    if (file.descriptor < 0) {
        return FAIL_ERRNO(error, "cannot open %s", path.text);
    }
    opaf_status status = OPAF_OK;
    file.bytes = mmap(NULL, file.size, PROT_READ, MAP_SHARED, file.descriptor, 0);
    if (file.bytes == MAP_FAILED) {
        status = FAIL_ERRNO(error, "cannot map %s", path.text);
    } else {
        status = visit(&file, context, error);
        (void)munmap(file.bytes, file.size);
    }
    (void)close(file.descriptor);
    return status;
}

static STATUS visit_files(const char *path, file_visitor *visit, void *context, opaf_error *error)
{
    DIR *folder = opendir(path);
    if (!folder) {
        return FAIL_ERRNO(error, "cannot list %s", path);
    }
    opaf_status status = OPAF_OK;
    for (const struct dirent *entry; status == OPAF_OK && (entry = readdir(folder));) {
        status = visit_file(path, entry->d_name, visit, context, error);
    }
    (void)closedir(folder);
    return status;
}

static opaf_status warm_file(const mapped_file *file, void *context, opaf_error *error)
{
    (void)context;
    uint8_t piece[PIECE_BYTES];
    ssize_t got = 0;
    while ((got = read(file->descriptor, piece, sizeof piece)) > 0) {
    }
    return got == 0 ? OPAF_OK : FAIL_ERRNO(error, "cannot read %s", file->name);
}

opaf_status folder_warm(const char *path, opaf_error *error)
{
    return visit_files(path, warm_file, NULL, error);
}

/* The kernel keeps a page that is mapped. Unmapped pages of a shared mapping return on demand. */
static void unmap_pages(const char *folder)
{
    char real[PATH_MAX];
    FILE *maps = realpath(folder, real) ? fopen("/proc/self/maps", "re") : NULL;
    for (char line[PATH_MAX + 128]; maps && fgets(line, sizeof line, maps);) {
        void *start = NULL;
        void *end = NULL;
        char access[5];
        if (strstr(line, real) && sscanf(line, "%p-%p %4s", &start, &end, access) == 3 &&
            access[3] == 's') {
            (void)madvise(start, (size_t)((char *)end - (char *)start), MADV_DONTNEED);
        }
    }
    if (maps) {
        (void)fclose(maps);
    }
}

typedef struct {
    size_t pages;
    size_t resident;
} residence;

static opaf_status evict_file(const mapped_file *file, void *context, opaf_error *error)
{
    residence *total = context;
    size_t pages = divide_up(file->size, (size_t)sysconf(_SC_PAGESIZE));
    unsigned char *resident = malloc(pages);
    if (!resident) {
        return FAIL_MEMORY(error);
    }
    (void)fdatasync(file->descriptor); /* Only clean pages can go. */
    (void)posix_fadvise(file->descriptor, 0, 0, POSIX_FADV_DONTNEED);
    bool known = mincore(file->bytes, file->size, resident) == 0;
    for (size_t i = 0; i < pages; i++) {
        total->resident += !known || (resident[i] & 1);
    }
    total->pages += pages;
    free(resident);
    return OPAF_OK;
}

opaf_status folder_evict(const char *path, bool *evicted, opaf_error *error)
{
    residence total = {0};
    unmap_pages(path);
    TRY(visit_files(path, evict_file, &total, error));
    *evicted = total.resident <= total.pages / 100;
    return OPAF_OK;
}

static opaf_status send_file(const mapped_file *file, void *context, opaf_error *error)
{
    int socket = *(const int *)context;
    TRY(control_send(
        socket, json_pack("{ss sI}", "file", file->name, "size", (json_int_t)file->size), error));
    return control_send_bytes(socket, file->bytes, file->size, error);
}

opaf_status folder_send(int socket, const char *path, opaf_error *error)
{
    TRY(visit_files(path, send_file, &socket, error));
    return control_send(socket, json_object(), error);
}

static STATUS receive_file(int socket, const char *folder, const json_t *header, opaf_error *error)
{
    const char *name = json_string_value(json_object_get(header, "file"));
    json_int_t left = json_integer_value(json_object_get(header, "size"));
    if (!name || name[0] == '.' || name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789.-_")]) {
        return FAIL(error, OPAF_ERROR_PEER, "the other end sent a file that no store has");
    }
    output_file *file = NULL;
    opaf_status status = output_open(path_in(folder, name).text, FILE_SECRET, &file, error);
    for (; status == OPAF_OK && left > 0; left -= PIECE_BYTES) {
        uint8_t piece[PIECE_BYTES];
        size_t size = left < PIECE_BYTES ? (size_t)left : PIECE_BYTES;
        status = control_receive_bytes(socket, piece, size, error);
        if (status == OPAF_OK) {
            status = output_write(file, piece, size, error);
        }
    }
    if (status == OPAF_OK) {
        status = output_commit(&file, 1, error);
    }
    output_close(file);
    return status;
}

opaf_status folder_receive(int socket, const char *path, opaf_error *error)
{
    if (mkdir(path, 0700) != 0) {
        return FAIL_ERRNO(error, "cannot create %s", path);
    }
    for (bool more = true; more;) {
        json_t *header = NULL;
        TRY(control_receive(socket, &header, error));
        more = json_object_size(header) > 0;
        opaf_status status = more ? receive_file(socket, path, header, error) : OPAF_OK;
        json_decref(header);
        TRY(status);
    }
    return OPAF_OK;
}
