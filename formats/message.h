/* What the parties tell each other outside the rounds. See docs/wire.md.
 *
 * A frame is a length, then a body of that many bytes. */
#ifndef OPAF_FORMATS_MESSAGE_H
#define OPAF_FORMATS_MESSAGE_H

#include "base/buffer.h"
#include "base/secret.h"
#include "formats/runs.h"

enum {
    MESSAGE_VERSION = 2, /* The latest. Version 1 is spoken too. */
    MESSAGE_LENGTH_BYTES = 4,
    MESSAGE_MAX_BYTES = 1 << 18, /* Of a body. */
    MESSAGE_MAX_SPANS = 4096,
    MESSAGE_MAX_TEXT = 900,
    MESSAGE_COPY_BYTES = 16
};

/* The numbers are part of the format. */
typedef enum {
    MESSAGE_HELLO = 1,
    MESSAGE_REQUEST = 2,
    MESSAGE_GRANT = 3,
    MESSAGE_READY = 4,
    MESSAGE_NOTICE = 5
} message_type;

/* Each type uses the fields that name it. */
typedef struct {
    message_type type;
    unsigned version;           /* Hello. */
    unsigned party;             /* Hello: 1 or 2. */
    uint8_t plan[DIGEST_BYTES]; /* Hello. */
    uint64_t count;             /* Request: values or queries. Grant: the sender's unspent runs. */
    uint64_t announced;         /* Request: the queries in it and in those to follow, or 0. */
    bool preload;               /* Request, like the next four, which are of version 2. */
    bool is_held;               /* Its runs are spent already. */
    bool looks_ahead;           /* A request for the next call comes in front of the first round. */
    bool is_promised;           /* Of that one: the next call has exactly this size. */
    bool is_prompt;             /* It follows the handshake at once, and has its sender's runs. */
    uint8_t weights_tag[DIGEST_BYTES]; /* Request and grant. Zeros if there is none. */
    run_list runs;                     /* Request and grant. No two spans share a run. */
    /* Ready, optional: from party 1 the key of the copy of the masked weights, which is secret, and
     * from party 2 the batch whose copy it has read. */
    bool has_copy;
    uint8_t copy[MESSAGE_COPY_BYTES];
    char text[MESSAGE_MAX_TEXT + 1]; /* Notice. Printable ASCII once decoded. */
} message;

/* Appends a frame. A failure shows in `out->failed`. */
void message_encode(const message *m, buffer *out);
/* The size of the body that follows a frame's length. Refuses one past the limit. */
STATUS message_body_size(const uint8_t length[MESSAGE_LENGTH_BYTES], size_t *size,
                         opaf_error *error);
/* Parses a body. On failure `out` is zeroed. */
STATUS message_decode(const void *body, size_t size, message *out, opaf_error *error);
/* A zeroed message is allowed. */
void message_free(message *m);

#endif
