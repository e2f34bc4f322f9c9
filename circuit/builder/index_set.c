#include "circuit/builder/index_set.h"

#include <stdlib.h>

uint32_t hash_words(const uint64_t *words, size_t count)
{
    uint64_t hash = count;
    for (size_t i = 0; i < count; i++) {
        hash = (hash ^ words[i]) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 32;
    }
    return (uint32_t)hash;
}

bool index_set_next(const index_set *set, uint32_t hash, size_t *probe, uint32_t *index)
{
    while (set->capacity > 0) {
        uint64_t slot = set->slots[(hash + (*probe)++) & (set->capacity - 1)];
        if (slot == 0) {
            break;
        }
        if (slot >> 32 == hash) {
            *index = (uint32_t)slot - 1;
            return true;
        }
    }
    return false;
}

static void place(uint64_t *slots, size_t capacity, uint64_t slot)
{
    size_t at = slot >> 32;
    while (slots[at & (capacity - 1)] != 0) {
        at++;
    }
    slots[at & (capacity - 1)] = slot;
}

bool index_set_add(index_set *set, uint32_t hash, uint32_t index)
{
    if (2 * set->count >= set->capacity) {
        size_t capacity = set->capacity ? 2 * set->capacity : 64;
        uint64_t *slots = calloc(capacity, sizeof *slots);
        if (!slots) {
            return false;
        }
        for (size_t i = 0; i < set->capacity; i++) {
            if (set->slots[i] != 0) {
                place(slots, capacity, set->slots[i]);
            }
        }
        free(set->slots);
        set->slots = slots;
        set->capacity = capacity;
    }
    place(set->slots, set->capacity, (uint64_t)hash << 32 | (index + UINT64_C(1)));
    set->count++;
    return true;
}

void index_set_free(index_set *set)
{
    free(set->slots);
    *set = (index_set){0};
}
