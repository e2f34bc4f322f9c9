/* Reading a file, a pipe or standard input, up to a limit. */
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PIPE_STEP_BYTES = 1 << 16
};

static size_t bytes_left(int descriptor)
{
    struct stat info;
    off_t position = lseek(descriptor, 0, SEEK_CUR);
    /* Files in /proc claim to be empty, so only a positive size is believed. */
    bool is_known = fstat(descriptor, &info) == 0 && S_ISREG(info.st_mode) && position >= 0 &&
                    position < info.st_size;
    return is_known ? (size_t)(info.st_size - position) : SIZE_MAX;
}

opaf_status input_open(const char *path, input_file *out, opaf_error *error)
{
    bool is_standard = strcmp(path, "-") == 0;
    out->name = is_standard ? "standard input" : path;
    out->descriptor =
        is_standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path, O_RDONLY | O_CLOEXEC);
    if (out->descriptor < 0) {
        return FAIL_ERRNO(error, "cannot open %s", out->name);
    }
    out->left = bytes_left(out->descriptor);
    return OPAF_OK;
}

opaf_status input_read(input_file *file, void *bytes, size_t size, size_t *got, opaf_error *error)
{
    size_t wanted = size < file->left ? size : file->left;
    *got = 0;
    while (*got < wanted) {
        ssize_t step = read(file->descriptor, (uint8_t *)bytes + *got, wanted - *got);
        if (step == 0) {
            break;
        }
        if (step < 0 && errno != EINTR) {
            return FAIL_ERRNO(error, "cannot read %s", file->name);
        }
        *got += step < 0 ? 0 : (size_t)step;
    }
    if (file->left != SIZE_MAX) {
        file->left -= *got;
    }
    return OPAF_OK;
}

static opaf_status refuse_size(const input_file *file, size_t limit, opaf_error *error)
{
    return FAIL(error, OPAF_ERROR_LIMIT, "%s is larger than the limit of %zu bytes", file->name,
                limit);
}

opaf_status input_read_rest(input_file *file, size_t limit, buffer *out, opaf_error *error)
{
    bool is_known = file->left != SIZE_MAX;
    if (is_known && file->left > limit) {
        return refuse_size(file, limit, error);
    }
    size_t step = is_known ? file->left : PIPE_STEP_BYTES;
    for (size_t total = 0; total <= limit; total += step) {
        uint8_t *room = buffer_extend(out, step);
        if (!room) {
            return FAIL(error, OPAF_ERROR_MEMORY, "out of memory while reading %s", file->name);
        }
        size_t got = 0;
        opaf_status status = input_read(file, room, step, &got, error);
        out->size -= step - got;
        if (status != OPAF_OK || ((is_known || got < step) && got <= limit - total)) {
            return status;
        }
    }
    return refuse_size(file, limit, error);
}

void input_close(input_file *file)
{
    (void)close(file->descriptor);
    file->descriptor = -1;
}

opaf_status file_read(const char *path, size_t limit, buffer *out, opaf_error *error)
{
    input_file file;
    TRY(input_open(path, &file, error));
    opaf_status status = input_read_rest(&file, limit, out, error);
    input_close(&file);
    return status;
}

opaf_status file_load(const char *path, size_t limit, file_decoder *decode, void *out,
                      opaf_error *error)
{
    buffer bytes = {0};
    opaf_status status = file_read(path, limit, &bytes, error);
    if (status == OPAF_OK) {
        status = decode(bytes.data, bytes.size, out, error);
        if (status != OPAF_OK) {
            error_prefix(error, "%s", path);
        }
    }
    buffer_free(&bytes);
    return status;
}
