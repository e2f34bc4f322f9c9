/* How a benchmark's processes talk: JSON objects, each after its length, and raw bytes. None of it
 * is timed, encrypted or secret. */
#ifndef OPAF_BENCH_HARNESS_CONTROL_H
#define OPAF_BENCH_HARNESS_CONTROL_H

#include <jansson.h>

#include "base/status.h"

/* Takes over the reference to `message`, and reports NULL as a failed allocation. */
STATUS control_send(int socket, json_t *message, opaf_error *error);
/* Makes the other end's control_receive fail in the same way. */
void control_send_failure(int socket, const opaf_error *failure);
/* Fails unless the other end says something within `timeout` seconds. */
STATUS control_await(int socket, double timeout, opaf_error *error);
/* With a NULL `out` the message is only awaited. */
STATUS control_receive(int socket, json_t **out, opaf_error *error);

STATUS control_send_bytes(int socket, const void *bytes, size_t size, opaf_error *error);
STATUS control_receive_bytes(int socket, void *bytes, size_t size, opaf_error *error);

/* Replaces what could steer a terminal or spoil an XML file. */
void text_make_printable(char *text);

#endif
