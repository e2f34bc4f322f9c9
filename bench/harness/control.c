#include "bench/harness/control.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "formats/json.h"
#include "net/socket.h"

enum {
    MESSAGE_MAX_BYTES = 1 << 26,
    /* One side is silent for as long as the other deals. A process that ends is noticed at once. */
    TIMEOUT_SECONDS = 6 * 3600
};

opaf_status control_send_bytes(int socket, const void *bytes, size_t size, opaf_error *error)
{
    net_socket s = {.fd = socket};
    return net_exchange(&s, &(exchange){.out = bytes, .out_size = size}, TIMEOUT_SECONDS, error);
}

opaf_status control_receive_bytes(int socket, void *bytes, size_t size, opaf_error *error)
{
    net_socket s = {.fd = socket};
    return net_exchange(&s, &(exchange){.in = bytes, .in_size = size}, TIMEOUT_SECONDS, error);
}

opaf_status control_send(int socket, json_t *message, opaf_error *error)
{
    char *text = message ? json_dumps(message, JSON_COMPACT) : NULL;
    json_decref(message);
    if (!text) {
        return FAIL_MEMORY(error);
    }
    uint64_t size = strlen(text);
    opaf_status status = control_send_bytes(socket, &size, sizeof size, error);
    if (status == OPAF_OK) {
        status = control_send_bytes(socket, text, size, error);
    }
    free(text);
    return status;
}

void control_send_failure(int socket, const opaf_error *failure)
{
    json_t *message =
        json_pack("{si so}", "failure", (int)failure->status, "why", json_text(failure->message));
    /* If this fails too, the other end learns of it from the closed socket. */
    opaf_status ignored = control_send(socket, message, NULL);
    (void)ignored;
}

void text_make_printable(char *text)
{
    for (unsigned char *c = (unsigned char *)text; *c; c++) {
        if (*c < ' ' || *c == 0x7f) {
            *c = '?';
        } else if (c[0] == 0xc2 && c[1] >= 0x80 && c[1] < 0xa0) { /* U+0080 to U+009F. */
            c[0] = c[1] = '?';
        }
    }
}

static STATUS interpret(const json_t *message, opaf_error *error)
{
    if (!json_is_object(message)) {
        return FAIL(error, OPAF_ERROR_PEER, "the other end is not an opaf bench");
    }
    const char *why = json_string_value(json_object_get(message, "why"));
    json_int_t status = json_integer_value(json_object_get(message, "failure"));
    if (why && status > OPAF_OK && status <= OPAF_ERROR_FLAGGED) {
        return FAIL(error, (opaf_status)status, "%s", why);
    }
    return OPAF_OK;
}

opaf_status control_await(int socket, double timeout, opaf_error *error)
{
    net_socket s = {.fd = socket};
    if (net_wait(&s, POLLIN, NET_NO_SOCKET, clock_seconds() + timeout) != NET_READY) {
        return FAIL(error, OPAF_ERROR_TIMEOUT, "%s connected, and said nothing for %g seconds",
                    net_peer_address(socket).text, timeout);
    }
    return OPAF_OK;
}

opaf_status control_receive(int socket, json_t **out, opaf_error *error)
{
    uint64_t size = 0;
    TRY(control_receive_bytes(socket, &size, sizeof size, error));
    if (size == 0 || size > MESSAGE_MAX_BYTES) {
        return interpret(NULL, error);
    }
    char *text = malloc(size);
    if (!text) {
        return FAIL_MEMORY(error);
    }
    json_t *message = NULL;
    opaf_status status = control_receive_bytes(socket, text, size, error);
    if (status == OPAF_OK) {
        message = json_loadb(text, size, 0, NULL);
        status = interpret(message, error);
    }
    if (status == OPAF_OK && out) {
        *out = json_incref(message);
    }
    json_decref(message);
    free(text);
    return status;
}
