/* A store's entries and history, as their parsers see them once a checksum has passed. */
#include <string.h>

#include "store/ledger/entry.h"
#include "store/ledger/history.h"
#include "tests/fuzz/fuzz.h"

static void check_entry(const uint8_t *data, size_t size, size_t index)
{
    uint8_t bytes[ENTRY_BYTES] = {0};
    memcpy(bytes, data, size < sizeof bytes ? size : sizeof bytes);
    entry e;
    opaf_error error;
    if (entry_decode(bytes, index, &e, &error) == OPAF_OK && index > 0 && e.segment.stream != 0) {
        const segment *s = &e.segment;
        REQUIRE(s->origin <= s->base && s->base <= s->next && s->next <= s->end);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    check_entry(data, size, 0);
    check_entry(data, size, 1);

    history read = {0};
    history merged = {0};
    opaf_error error;
    if (history_decode(data, size, &read, &error) == OPAF_OK) {
        REQUIRE(history_merge(&merged, &read, &error) == OPAF_OK);
        REQUIRE(history_runs(&merged) == history_runs(&read));
    }
    history_free(&read);
    history_free(&merged);
    return 0;
}
