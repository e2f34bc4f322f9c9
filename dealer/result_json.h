/* What a deal has done, in JSON. Each gives NULL if memory ran out. */
#ifndef OPAF_DEALER_RESULT_JSON_H
#define OPAF_DEALER_RESULT_JSON_H

#include "dealer/joint/joint.h"
#include "formats/json.h"

/* `stopped_by` is the word for GENERATE_STOPPED. */
const char *generate_end_name(generate_end end, const char *stopped_by);
json_t *generate_result_json(const generate_result *r, const char *stopped_by);
json_t *joint_result_json(const joint_result *r, const char *stopped_by);

#endif
