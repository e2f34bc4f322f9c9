#include "formats/message.h"

#include <stdlib.h>
#include <string.h>

enum {
    SPAN_BYTES = BATCH_ID_BYTES + 8 + 8
};

/* A request's flags. */
enum {
    FLAG_PRELOAD = 1,
    FLAG_HELD = 2,
    FLAG_LOOKS_AHEAD = 4,
    FLAG_PROMISED = 8,
    FLAG_PROMPT = 16,
    FLAGS_END = 32
};

static void append_spans(const message *m, buffer *out)
{
    for (size_t i = 0; i < m->runs.count; i++) {
        buffer_append(out, m->runs.spans[i].batch, BATCH_ID_BYTES);
        buffer_append_uint(out, m->runs.spans[i].first, 8);
        buffer_append_uint(out, m->runs.spans[i].count, 8);
    }
}

/* An announcement travels as a last span, of a batch that no store has. So a peer that knows
 * nothing of it passes over it. */
static const uint8_t NO_BATCH[BATCH_ID_BYTES];

static void append_announcement(const message *m, buffer *out)
{
    if (m->announced > 0 && m->runs.count < MESSAGE_MAX_SPANS) {
        buffer_append(out, NO_BATCH, BATCH_ID_BYTES);
        buffer_append_uint(out, 0, 8);
        buffer_append_uint(out, m->announced, 8);
    }
}

static void take_announcement(message *m)
{
    const run_span *last = m->runs.count > 0 ? &m->runs.spans[m->runs.count - 1] : NULL;
    if (last && last->first == 0 && memcmp(last->batch, NO_BATCH, BATCH_ID_BYTES) == 0) {
        m->announced = last->count;
        m->runs.count--;
    }
}

static void append_body(const message *m, buffer *out)
{
    buffer_append_uint(out, m->type, 1);
    switch (m->type) {
    case MESSAGE_HELLO:
        buffer_append_uint(out, m->version, 2);
        buffer_append_uint(out, m->party, 1);
        buffer_append(out, m->plan, DIGEST_BYTES);
        break;
    case MESSAGE_REQUEST:
        buffer_append_uint(out, m->count, 8);
        buffer_append_uint(out,
                           (m->preload ? FLAG_PRELOAD : 0U) | (m->is_held ? FLAG_HELD : 0U) |
                               (m->looks_ahead ? FLAG_LOOKS_AHEAD : 0U) |
                               (m->is_promised ? FLAG_PROMISED : 0U) |
                               (m->is_prompt ? FLAG_PROMPT : 0U),
                           1);
        buffer_append(out, m->weights_tag, DIGEST_BYTES);
        append_spans(m, out);
        append_announcement(m, out);
        break;
    case MESSAGE_GRANT:
        buffer_append_uint(out, m->count, 8);
        buffer_append(out, m->weights_tag, DIGEST_BYTES);
        append_spans(m, out);
        break;
    case MESSAGE_READY:
        buffer_append(out, m->copy, m->has_copy ? MESSAGE_COPY_BYTES : 0);
        break;
    case MESSAGE_NOTICE:
        buffer_append(out, m->text, strlen(m->text));
        break;
    }
}

void message_encode(const message *m, buffer *out)
{
    size_t start = out->size;
    buffer_append_uint(out, 0, MESSAGE_LENGTH_BYTES);
    append_body(m, out);
    if (out->failed) {
        return;
    }
    size_t size = out->size - start - MESSAGE_LENGTH_BYTES;
    for (size_t i = 0; i < MESSAGE_LENGTH_BYTES; i++) {
        out->data[start + i] = (uint8_t)(size >> (8 * i));
    }
}

opaf_status message_body_size(const uint8_t length[MESSAGE_LENGTH_BYTES], size_t *size,
                              opaf_error *error)
{
    cursor c = {.next = length, .left = MESSAGE_LENGTH_BYTES};
    *size = cursor_uint(&c, MESSAGE_LENGTH_BYTES);
    if (*size == 0 || *size > MESSAGE_MAX_BYTES) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "the peer announced a message of %zu bytes, and the limits are 1 and %d", *size,
                    MESSAGE_MAX_BYTES);
    }
    return OPAF_OK;
}

static void take_bytes(cursor *c, void *out, size_t size)
{
    const uint8_t *bytes = cursor_take(c, size);
    if (bytes) {
        memcpy(out, bytes, size);
    }
}

static STATUS check_spans(const run_list *runs, cursor *c, opaf_error *error)
{
    run_span *sorted = malloc(runs->count * sizeof *sorted);
    if (!sorted) {
        return FAIL_MEMORY(error);
    }
    c->failed |= !run_list_sort(runs, sorted);
    free(sorted);
    return OPAF_OK;
}

static STATUS take_spans(cursor *c, message *m, opaf_error *error)
{
    size_t count = c->left / SPAN_BYTES;
    c->failed |= count > MESSAGE_MAX_SPANS;
    if (c->failed || count == 0) {
        return OPAF_OK;
    }
    m->runs.spans = calloc(count, sizeof *m->runs.spans);
    if (!m->runs.spans) {
        return FAIL_MEMORY(error);
    }
    m->runs.count = count;
    for (run_span *span = m->runs.spans; span < m->runs.spans + count; span++) {
        take_bytes(c, span->batch, BATCH_ID_BYTES);
        span->first = cursor_uint(c, 8);
        span->count = cursor_uint(c, 8);
    }
    return check_spans(&m->runs, c, error);
}

/* The text will reach a terminal or a log, where it must stay one line of text. */
static void take_text(cursor *c, message *m)
{
    for (size_t i = 0; i < MESSAGE_MAX_TEXT && c->left > 0; i++) {
        uint64_t letter = cursor_uint(c, 1);
        letter = letter == '\n' ? ' ' : letter;
        m->text[i] = (char)(letter >= ' ' && letter <= '~' ? letter : '?');
    }
}

static STATUS take_hello(cursor *c, message *m, opaf_error *error)
{
    m->version = (unsigned)cursor_uint(c, 2);
    if (!c->failed && (m->version < 1 || m->version > MESSAGE_VERSION)) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer speaks version %u of the wire format, and this release speaks "
                    "versions 1 to %d. Run the same release of OPAF on both sides",
                    m->version, MESSAGE_VERSION);
    }
    m->party = (unsigned)cursor_uint(c, 1);
    c->failed |= m->party != 1 && m->party != 2;
    take_bytes(c, m->plan, DIGEST_BYTES);
    return OPAF_OK;
}

static STATUS take_request(cursor *c, message *m, opaf_error *error)
{
    m->count = cursor_uint(c, 8);
    uint64_t flags = cursor_uint(c, 1);
    c->failed |= flags >= FLAGS_END;
    m->preload = flags & FLAG_PRELOAD;
    m->is_held = flags & FLAG_HELD;
    m->looks_ahead = flags & FLAG_LOOKS_AHEAD;
    m->is_promised = flags & FLAG_PROMISED;
    m->is_prompt = flags & FLAG_PROMPT;
    take_bytes(c, m->weights_tag, DIGEST_BYTES);
    TRY(take_spans(c, m, error));
    take_announcement(m);
    return OPAF_OK;
}

static STATUS take_body(cursor *c, message *m, opaf_error *error)
{
    m->type = (message_type)cursor_uint(c, 1);
    switch (m->type) {
    case MESSAGE_HELLO:
        return take_hello(c, m, error);
    case MESSAGE_REQUEST:
        return take_request(c, m, error);
    case MESSAGE_GRANT:
        m->count = cursor_uint(c, 8);
        take_bytes(c, m->weights_tag, DIGEST_BYTES);
        return take_spans(c, m, error);
    case MESSAGE_READY:
        m->has_copy = c->left > 0;
        take_bytes(c, m->copy, m->has_copy ? MESSAGE_COPY_BYTES : 0);
        return OPAF_OK;
    case MESSAGE_NOTICE:
        take_text(c, m);
        return OPAF_OK;
    }
    c->failed = true;
    return OPAF_OK;
}

opaf_status message_decode(const void *body, size_t size, message *out, opaf_error *error)
{
    *out = (message){0};
    cursor c = {.next = body, .left = size};
    opaf_status status = take_body(&c, out, error);
    if (status == OPAF_OK && (c.failed || c.left > 0)) {
        status = FAIL(error, OPAF_ERROR_PEER, "the peer sent a malformed message");
    }
    if (status != OPAF_OK) {
        message_free(out);
    }
    return status;
}

void message_free(message *m)
{
    run_list_free(&m->runs);
    *m = (message){0};
}
