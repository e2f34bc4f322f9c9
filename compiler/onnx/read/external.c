/* Weights in a file of their own. A model must not be able to make us read anything outside its
 * folder: what it read would end up in the answers to queries. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "compiler/onnx/importer.h"

static const char *entry(const Onnx__TensorProto *proto, const char *key)
{
    for (size_t i = 0; i < proto->n_external_data; i++) {
        const Onnx__StringStringEntryProto *pair = proto->external_data[i];
        if (pair->key != NULL && strcmp(pair->key, key) == 0) {
            return pair->value;
        }
    }
    return NULL;
}

static uint64_t number(importer *im, const Onnx__TensorProto *proto, const char *key,
                       uint64_t absent)
{
    const char *text = entry(proto, key);
    if (text == NULL) {
        return absent;
    }
    size_t digits = strspn(text, "0123456789");
    if (digits == 0 || digits > 18 || text[digits] != '\0') {
        REJECT(im, "its external %s, \"%s\", is not a number of bytes", key, printable(text).text);
    }
    return strtoull(text, NULL, 10);
}

static void fail_to_read(importer *im, const char *location)
{
    if (!failed(im)) {
        error_set_errno(&im->builder.error, "cannot read \"%s\" in the model's folder",
                        printable(location).text);
    }
}

static bool is_inside(const char *path, const char *folder)
{
    size_t length = strcmp(folder, "/") == 0 ? 0 : strlen(folder);
    return strncmp(path, folder, length) == 0 && path[length] == '/';
}

/* A descriptor, or -1. */
static int open_inside(importer *im, const char *location)
{
    char path[PATH_MAX];
    char resolved[PATH_MAX];
    bool relative = location[0] != '/' && (size_t)snprintf(path, sizeof path, "%s/%s", im->folder,
                                                           location) < sizeof path;
    if (relative && realpath(path, resolved) == NULL) {
        fail_to_read(im, location);
        return -1;
    }
    if (!relative || !is_inside(resolved, im->folder)) {
        REJECT(im,
               "its data, \"%s\", is outside the model's folder. Put the file itself beside the "
               "model, and name it by a relative path",
               printable(location).text);
        return -1;
    }
    /* Opening a pipe must not wait for a writer. */
    int descriptor = open(resolved, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (descriptor < 0) {
        fail_to_read(im, location);
    }
    return descriptor;
}

static uint8_t *read_range(importer *im, int descriptor, const char *location, uint64_t offset,
                           size_t size)
{
    struct stat info;
    if (fstat(descriptor, &info) != 0 || !S_ISREG(info.st_mode) ||
        (uint64_t)info.st_size < offset + size) {
        REJECT(im, "\"%s\" is not a regular file, or is truncated. Copy it again with the model",
               printable(location).text);
    }
    uint8_t *bytes = importer_allocate(im, size, 1);
    for (size_t done = 0; bytes != NULL && done < size;) {
        errno = EIO;
        ssize_t got = pread(descriptor, bytes + done, size - done, (off_t)(offset + done));
        if (got <= 0) {
            fail_to_read(im, location);
            return NULL;
        }
        done += (size_t)got;
    }
    return bytes;
}

const uint8_t *read_external(importer *im, const Onnx__TensorProto *proto, size_t size)
{
    const char *location = entry(proto, "location");
    if (location == NULL || im->folder == NULL) {
        REJECT(im, "its data is in another file, but %s",
               location == NULL ? "it names none"
                                : "the model has no folder. Give the model's path");
        return NULL;
    }
    uint64_t offset = number(im, proto, "offset", 0);
    if (number(im, proto, "length", size) != size) {
        REJECT(im, "its external length is not the %zu bytes that its shape needs", size);
    }
    int descriptor = failed(im) ? -1 : open_inside(im, location);
    if (descriptor < 0) {
        return NULL;
    }
    const uint8_t *bytes = read_range(im, descriptor, location, offset, size);
    (void)close(descriptor);
    return bytes;
}
