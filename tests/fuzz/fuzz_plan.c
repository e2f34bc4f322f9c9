/* The reader of plans, past their checksum. A small one must be dealt and evaluated. */
#include <openssl/sha.h>
#include <string.h>

#include "tests/fuzz/plans.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t *bytes = malloc(size + (size == 0));
    REQUIRE(bytes);
    memcpy(bytes, data, size);
    /* Anyone can forge the checksum at the end, so it must not shield the rest from the fuzzer. */
    if (size >= DIGEST_BYTES) {
        REQUIRE(SHA256(bytes, size - DIGEST_BYTES, bytes + size - DIGEST_BYTES));
    }
    plan p;
    opaf_error error;
    if (plan_decode(bytes, size, &p, &error) == OPAF_OK) {
        simulate_if_small(&p, NULL);
        plan_free(&p);
    }
    free(bytes);
    return 0;
}
