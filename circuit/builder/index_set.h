/* A hash set of indices into an array that the caller keeps, for finding equal entries. */
#ifndef OPAF_CIRCUIT_BUILDER_INDEX_SET_H
#define OPAF_CIRCUIT_BUILDER_INDEX_SET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts as {0}. */
typedef struct {
    uint64_t *slots; /* The hash in the high half, and the index + 1 in the low. */
    size_t capacity;
    size_t count;
} index_set;

uint32_t hash_words(const uint64_t *words, size_t count);

/* Yields the indices that were added with `hash`, one a call. `*probe` starts at 0. */
bool index_set_next(const index_set *set, uint32_t hash, size_t *probe, uint32_t *index);
/* False if memory ran out. */
bool index_set_add(index_set *set, uint32_t hash, uint32_t index);
void index_set_free(index_set *set);

#endif
