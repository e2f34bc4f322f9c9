#include "compiler/onnx/importer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/secret.h"

struct allocation {
    allocation *next;
    size_t size;
    max_align_t memory[];
};

/* SIZE_MAX / 2, which no limit admits, if the product is larger. */
static size_t bytes_for(size_t count, size_t size)
{
    return count > SIZE_MAX / 2 / size ? SIZE_MAX / 2 : count * size;
}

void *importer_allocate(importer *im, size_t count, size_t size)
{
    size_t bytes = sizeof(allocation) + bytes_for(count, size);
    if (!graph_spend(&im->builder, bytes / sizeof(double), 0)) {
        return NULL;
    }
    allocation *block = calloc(1, bytes);
    if (block == NULL) {
        GRAPH_FAIL(&im->builder, OPAF_ERROR_MEMORY, "out of memory");
        return NULL;
    }
    block->next = im->allocations;
    block->size = bytes;
    im->allocations = block;
    return block->memory;
}

void *importer_scratch(importer *im, size_t count, size_t size)
{
    if (!graph_spend(&im->builder, 0, count)) {
        return NULL;
    }
    im->scratch.size = 0;
    void *memory = buffer_extend(&im->scratch, bytes_for(count + 1, size));
    if (memory == NULL) {
        GRAPH_FAIL(&im->builder, OPAF_ERROR_MEMORY, "out of memory");
    }
    return memory;
}

void importer_free(importer *im)
{
    while (im->allocations != NULL) {
        allocation *block = im->allocations;
        im->allocations = block->next;
        secret_free(block, block->size);
    }
    secret_wipe(im->extents, sizeof im->extents);
    buffer_free(&im->scratch);
    buffer_free(&im->unsupported);
}

printable_name printable(const char *name)
{
    printable_name out = {{0}};
    size_t used = 0;
    for (const char *next = name; next != NULL && *next != '\0'; next++) {
        unsigned char byte = (unsigned char)*next;
        if (used + sizeof "\\xff..." > sizeof out.text) {
            memcpy(out.text + used, "...", sizeof "...");
            break;
        }
        if (byte >= ' ' && byte <= '~') {
            out.text[used++] = *next;
        } else {
            used += (size_t)snprintf(out.text + used, sizeof "\\xff", "\\x%02x", byte);
        }
    }
    return out;
}
