#include "dealer/result_json.h"

const char *generate_end_name(generate_end end, const char *stopped_by)
{
    const char *const names[] = {[GENERATE_COMPLETE] = "complete",
                                 [GENERATE_STOPPED] = stopped_by,
                                 [GENERATE_BYTE_LIMIT] = "byte limit",
                                 [GENERATE_DISK_LIMIT] = "disk limit",
                                 [GENERATE_PEER] = "peer"};
    return names[end];
}

json_t *generate_result_json(const generate_result *r, const char *stopped_by)
{
    return json_pack("{ss sI sI s[II] sf}", "end", generate_end_name(r->end, stopped_by),
                     "runs_added", (json_int_t)r->runs_added, "runs_left", (json_int_t)r->runs_left,
                     "bytes", (json_int_t)r->bytes[0], (json_int_t)r->bytes[1], "seconds",
                     r->seconds);
}

json_t *joint_result_json(const joint_result *r, const char *stopped_by)
{
    json_t *summary = generate_result_json(&r->made, stopped_by);
    json_t *traffic = json_pack("{sI sI}", "bytes_sent", (json_int_t)r->bytes_sent,
                                "bytes_received", (json_int_t)r->bytes_received);
    if (json_object_update_new(summary, traffic) != 0) {
        json_decref(summary);
        return NULL;
    }
    return summary;
}
