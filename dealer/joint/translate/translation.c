#include "dealer/joint/translate/translation.h"

#include <string.h>

#include "dealer/joint/translate/split.h"

typedef struct {
    uint64_t key[2];
    split value;
} memo;

void translation_free(translation *t)
{
    index_set_free(&t->index);
    buffer_free(&t->memos);
}

static memo memo_for(memo_key key)
{
    return (memo){
        .key = {(uint64_t)key.first << 32 | key.second, (uint64_t)key.kind << 32 | key.detail}};
}

static memo *look_up(const translation *t, const memo *wanted)
{
    memo *all = (memo *)(void *)t->memos.data;
    uint32_t hash = hash_words(wanted->key, LENGTH(wanted->key)), i = 0;
    for (size_t probe = 0; index_set_next(&t->index, hash, &probe, &i);) {
        if (memcmp(all[i].key, wanted->key, sizeof wanted->key) == 0) {
            return &all[i];
        }
    }
    return NULL;
}

bool memo_find(const translation *t, memo_key key, split *out)
{
    memo wanted = memo_for(key);
    const memo *found = look_up(t, &wanted);
    if (found) {
        *out = found->value;
    }
    return found != NULL;
}

split memo_keep(translation *t, memo_key key, split value)
{
    memo fresh = memo_for(key), *found = look_up(t, &fresh);
    fresh.value = value;
    if (found) {
        *found = fresh;
        return value;
    }
    uint32_t i = (uint32_t)(t->memos.size / sizeof fresh);
    buffer_append(&t->memos, &fresh, sizeof fresh);
    if (t->memos.failed || !index_set_add(&t->index, hash_words(fresh.key, LENGTH(fresh.key)), i)) {
        builder_fail(t->b, OPAF_ERROR_MEMORY, "out of memory");
    }
    return value;
}

/* A random node keeps its stream, so the party expands here what it will expand online.
 * NOLINTNEXTLINE(misc-no-recursion): facts_find limits the depth. */
static wire copy_of(translation *t, wire w)
{
    memo_key key = {MEMO_OWN, w, 0, 0};
    split copy = {0};
    if (w != NO_WIRE && !memo_find(t, key, &copy)) {
        node n = *source_node(t, w);
        for (size_t i = 0; i < NODE_OPERANDS; i++) {
            n.in[i] = copy_of(t, n.in[i]);
        }
        if (n.op == OP_RANDOM || n.op == OP_BATCH_RANDOM) {
            n.parameter[1] = node_stream(t->source, w);
        }
        copy.of[0] = builder_copy(t->b, t->source, n);
        memo_keep(t, key, copy);
    }
    return copy.of[0];
}

split split_of_known(translation *t, wire w, unsigned bits, bool is_xor)
{
    if (t->facts[w].is_constant) {
        return split_constant(t->facts[w].most, bits, is_xor);
    }
    size_t side = !(source_node(t, w)->known & PARTY_1);
    return split_own(t->b, side, copy_of(t, w), bits, is_xor);
}

split translation_refuse(translation *t, wire w)
{
    builder_fail(t->b, OPAF_ERROR_DATA,
                 "the plan needs a correlation that only a dealer can make (\"%s\"). Plan or "
                 "compile it again with --joint",
                 t->source->blocks[source_node(t, w)->block].name);
    return split_constant(0, source_node(t, w)->bits, false);
}
