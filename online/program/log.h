/* A server's log. See docs/serving.md. */
#ifndef OPAF_ONLINE_PROGRAM_LOG_H
#define OPAF_ONLINE_PROGRAM_LOG_H

#include <opaf/opaf.h>

/* Prints a line on standard error for each query that was answered, or one for a failure. */
void log_event(const opaf_event *event);

#endif
