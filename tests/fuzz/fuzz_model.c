/* The reader of compiled models. A small one that it accepts must be dealt and evaluated. */
#include "formats/plan/model.h"
#include "tests/fuzz/plans.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    model m;
    opaf_error error;
    if (model_decode(data, size, &m, &error) == OPAF_OK) {
        simulate_if_small(&m.plan, m.weights);
        model_free(&m);
    }
    return 0;
}
