/* The `load` of a range_declaration whose samples are files. */
#ifndef OPAF_CLI_SAMPLE_FILES_H
#define OPAF_CLI_SAMPLE_FILES_H

#include "formats/arrays/queries.h"

static inline opaf_status load_sample_file(const void *context, size_t index, const char *name,
                                           queries_port port, array *out, opaf_error *error)
{
    (void)context;
    (void)index;
    return queries_load_samples(name, port, out, error);
}

#endif
