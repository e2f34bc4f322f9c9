#include "offline/range_options.h"

#define GIVEN "input-range"
#define MEASURED "input-range-from"
#define SAMPLES "samples"

#define DEFAULT_HEADROOM 4
#define LEAST_HEADROOM 1.01 /* A sample itself must pass, whatever the roundings. */
#define MOST_HEADROOM 1e6

bool range_options_present(const arguments *args)
{
    return option_count(args, GIVEN) + option_count(args, MEASURED) + option_count(args, SAMPLES) >
           0;
}

opaf_status range_options_read(const arguments *args, range_declaration *out, opaf_error *error)
{
    size_t given = option_count(args, GIVEN), measured = option_count(args, MEASURED);
    size_t samples = option_count(args, SAMPLES);
    if ((given + samples > 0) == (measured > 0)) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "say what the inputs are like: either with --" SAMPLES " FILE, --" GIVEN
                    "=LOW,HIGH or both, or with --" MEASURED " FILE. Widths follow from it");
    }
    if (samples == 0 && option_count(args, "headroom") > 0) {
        return FAIL(error, OPAF_ERROR_USAGE, "--headroom goes with --" SAMPLES);
    }
    *out = (range_declaration){given, measured + samples,
                               .headroom = samples > 0 ? DEFAULT_HEADROOM : 0};
    TRY(option_real(args, "headroom", 1, MOST_HEADROOM, &out->headroom, error));
    out->headroom = samples > 0 && out->headroom < LEAST_HEADROOM ? LEAST_HEADROOM : out->headroom;
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        out->sample_names[i] = option_text(args, samples > 0 ? SAMPLES : MEASURED, i);
        TRY(option_range_at(args, GIVEN, i, out->given[i], error));
    }
    return OPAF_OK;
}
