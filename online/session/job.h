/* The steps of one call on a session. Each works on the session's job, and keeps its report.
 *
 *     job_begin, [job_agree,] [job_work_ahead, job_start_clock,] job_run, job_finish, job_clear */
#ifndef OPAF_ONLINE_SESSION_JOB_H
#define OPAF_ONLINE_SESSION_JOB_H

#include "online/session/session.h"

/* The caller's arrays, by port. NULL for ports that this party does not know. */
typedef struct {
    const uint64_t *const *inputs;
    uint64_t *const *outputs;
} job_ports;

size_t job_tiles_for(const opaf_session *s, size_t count);
/* How many of `tiles` the wave has that starts at tile `first` of the lot. */
size_t job_wave_tiles(const opaf_session *s, const lot *l, size_t first, size_t tiles);
/* Allocates and touches what the lot's waves of up to `tiles` need. */
STATUS job_make_room(opaf_session *s, lot *l, size_t tiles, opaf_error *error);

/* Starts the connect phase. `m` is NULL except at party 1 of a model. */
void job_begin(opaf_session *s, size_t count, bool preloaded, const opaf_model *m);
/* The job's request, without runs, and the check that the peer's is for the same job. */
message job_request(const opaf_session *s);
STATUS job_check_request(const opaf_session *s, const message *request, opaf_error *error);
/* For a job that holds no runs. Settles the size and the runs with the peer, spends the runs,
 * preloads them if asked, and starts the online phase once the peer has done so too. `request` is
 * party 2's if it has already been received, or NULL. */
STATUS job_agree(opaf_session *s, const message *request, opaf_error *error);
/* For a preloaded job at party 2 of a model: does the first wave's work that needs no input. */
STATUS job_work_ahead(opaf_session *s, opaf_error *error);
/* Starts the online phase, or starts it anew. */
void job_start_clock(opaf_session *s);
STATUS job_run(opaf_session *s, job_ports ports, opaf_error *error);
/* Stops the clock, and makes the job's report the session's. */
void job_finish(opaf_session *s);
/* Wipes what the job left, at any step. */
void job_clear(opaf_session *s);

#endif
