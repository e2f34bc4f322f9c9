/* Just enough HTTP to hand the metrics to Prometheus. */
#ifndef OPAF_ONLINE_PROGRAM_SCRAPE_H
#define OPAF_ONLINE_PROGRAM_SCRAPE_H

#include "online/program/metrics.h"

/* Answers one waiting connection, if there is one. A slow one is dropped after a second. */
void scrape_answer(const opaf_listener *listener, metrics *m, const served_stores *stores);

#endif
