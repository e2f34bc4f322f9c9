/* Input from a file or a pipe, and output that appears completely or not at all. */
#ifndef OPAF_BASE_FILE_H
#define OPAF_BASE_FILE_H

#include "base/buffer.h"
#include "base/status.h"

/* An input that is read in pieces. */
typedef struct {
    int descriptor;
    const char *name; /* For messages: the path, or "standard input". */
    size_t left;      /* Bytes not yet read, or SIZE_MAX if it is not a regular file. */
} input_file;

/* "-" is standard input. `path` must outlive `out`. On failure there is nothing to close. */
STATUS input_open(const char *path, input_file *out, opaf_error *error);
/* Reads `size` bytes, or fewer only at the end of the input. */
STATUS input_read(input_file *file, void *bytes, size_t size, size_t *got, opaf_error *error);
/* Appends the rest of the input to `out`. Refuses more than `limit` bytes. */
STATUS input_read_rest(input_file *file, size_t limit, buffer *out, opaf_error *error);
void input_close(input_file *file);

/* Appends the file at `path`, or standard input for "-", to `out`. Refuses more than `limit`
 * bytes, without reading them if the size is known ahead. */
STATUS file_read(const char *path, size_t limit, buffer *out, opaf_error *error);

typedef opaf_status file_decoder(const void *bytes, size_t size, void *out, opaf_error *error);
/* Reads as file_read does, decodes into `out`, and wipes the bytes. A failure names the path. */
STATUS file_load(const char *path, size_t limit, file_decoder *decode, void *out,
                 opaf_error *error);

typedef enum {
    FILE_PUBLIC, /* Mode 0666, less the umask. */
    FILE_SECRET  /* Mode 0600. */
} file_privacy;

/* An output under construction. Open it before doing work that cannot be repeated, so that a bad
 * path costs nothing. "-" is standard output; a device or a pipe is written in place. */
typedef struct output_file output_file;

STATUS output_open(const char *path, file_privacy privacy, output_file **out, opaf_error *error);
/* Takes disk space for `size` bytes before the first write, so that a full disk shows now. A
 * named file gives back what stays unwritten. A pipe has no space to take. */
STATUS output_reserve(output_file *file, size_t size, opaf_error *error);
STATUS output_write(output_file *file, const void *bytes, size_t size, opaf_error *error);
/* The path as it was given. */
const char *output_path(const output_file *file);
/* A usage error if two of the files have one name. output_commit checks this too. */
STATUS output_check_distinct(output_file *const *files, size_t count, opaf_error *error);
/* Gives all `count` files their names, or none of them. */
STATUS output_commit(output_file *const *files, size_t count, opaf_error *error);
/* Frees `file`, and discards it unless it was committed. NULL is allowed. */
void output_close(output_file *file);

/* Opens, writes, commits and closes. */
STATUS file_write(const char *path, file_privacy privacy, const void *bytes, size_t size,
                  opaf_error *error);

#endif
