#include "cli/range_options.h"

#define GIVEN "input-range"
#define SAMPLED "input-range-from"

bool range_options_present(const arguments *args)
{
    return option_count(args, GIVEN) + option_count(args, SAMPLED) > 0;
}

opaf_status range_options_read(const arguments *args, range_declaration *out, opaf_error *error)
{
    size_t given = option_count(args, GIVEN), sampled = option_count(args, SAMPLED);
    if ((given > 0) == (sampled > 0)) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "declare the inputs' range with either --" GIVEN "=LOW,HIGH or --" SAMPLED
                    " FILE. Widths are proved from it");
    }
    *out = (range_declaration){.count = given + sampled, .is_sampled = sampled > 0};
    for (size_t i = 0; i < out->count && i < CIRCUIT_MAX_PORTS; i++) {
        out->sample_paths[i] = option_text(args, SAMPLED, i);
        TRY(option_range_at(args, GIVEN, i, out->given[i], error));
    }
    return OPAF_OK;
}
