/* Planning one function, from the options of `opaf plan`. */
#ifndef OPAF_OFFLINE_PLANNING_H
#define OPAF_OFFLINE_PLANNING_H

#include "base/command/command.h"
#include "offline/summary.h"
#include "protocols/function.h"

STATUS planning_read_request(const char *function, const arguments *args, function_request *request,
                             opaf_error *error);
/* Sets `*out` on success only. */
STATUS planning_summarise(const plan *p, const function_request *request, json_t **out,
                          opaf_error *error);

#endif
