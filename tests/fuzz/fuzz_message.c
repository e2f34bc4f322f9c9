/* The wire messages. What decodes must encode and decode to the same. */
#include <string.h>

#include "formats/message.h"
#include "tests/fuzz/fuzz.h"

/* Whatever decodes must survive being sent on. */
static void require_stable(const message *m)
{
    buffer frames[2] = {{0}};
    message again;
    message_encode(m, &frames[0]);
    REQUIRE(!frames[0].failed);
    size_t size = 0;
    REQUIRE(message_body_size(frames[0].data, &size, NULL) == OPAF_OK);
    REQUIRE(size == frames[0].size - MESSAGE_LENGTH_BYTES);
    REQUIRE(message_decode(frames[0].data + MESSAGE_LENGTH_BYTES, size, &again, NULL) == OPAF_OK);
    message_encode(&again, &frames[1]);
    REQUIRE(frames[1].size == frames[0].size);
    REQUIRE(memcmp(frames[0].data, frames[1].data, frames[0].size) == 0);
    message_free(&again);
    buffer_free(&frames[0]);
    buffer_free(&frames[1]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    message m;
    opaf_error error;
    if (message_decode(data, size, &m, &error) == OPAF_OK) {
        for (const char *c = m.text; *c; c++) {
            REQUIRE(*c >= ' ' && *c <= '~');
        }
        require_stable(&m);
        message_free(&m);
    }
    return 0;
}
