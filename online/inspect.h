/* What the project's own programs may see behind the public handles. */
#ifndef OPAF_ONLINE_INSPECT_H
#define OPAF_ONLINE_INSPECT_H

#include <opaf/opaf.h>

#include "formats/plan/plan.h"

const plan *inspect_plan(const opaf_store *handle);
/* As channel_is_cut_off. */
bool inspect_is_cut_off(const opaf_session *session);
/* As executor_profile: `seconds` has an element for each block of the plan's circuit. */
void inspect_blocks(opaf_session *session, double *seconds);

#endif
