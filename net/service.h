/* The main thread of a program that serves. It takes the signals and answers for the status pages,
 * while the work runs in a thread of its own. The library does not link this. */
#ifndef OPAF_NET_SERVICE_H
#define OPAF_NET_SERVICE_H

#include "base/command/command.h"
#include "net/status_page.h"

/* clang-format off */
#define SERVICE_OPTIONS \
    {"listen", 0, "HOST:PORT", "Wait for clients here", false}, \
    {"metrics", 0, "HOST:PORT", "Offer /metrics and /health here, over plain HTTP", false}
/* clang-format on */

/* All get the context of `pages`. */
typedef struct {
    opaf_status (*run)(void *context, opaf_listener *listener, opaf_error *error);
    void (*stop)(void *context);   /* On SIGTERM and SIGINT: makes `run` return. */
    void (*reload)(void *context); /* On SIGHUP. */
    status_pages pages;
} service;

/* Each store and each client takes descriptors, and the usual soft limit is far below the hard.
 * Returns the limit. */
uint64_t service_raise_descriptor_limit(void);
/* Listens as SERVICE_OPTIONS say, within `timeout`, and returns what `run` does. */
STATUS service_run(const service *s, const arguments *args, double timeout, opaf_error *error);

/* Logs one line: the time, `what`, the peer, the start of the deal's ID or "none", and the text. */
PRINTF_LIKE(4, 5)
void service_log(const char *what, const char *peer, const char *deal, const char *format, ...);
/* The same for a failure. Strangers, who have no deal, get a line a second after the first fifty.
 */
void service_log_failure(const char *peer, const char *deal, const opaf_error *failure);

#endif
