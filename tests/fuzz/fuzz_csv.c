/* The CSV reader. What it accepts must save and read back the same, and match by its names. */
#include "formats/arrays/csv.h"
#include "formats/arrays/npy.h"
#include "tests/fuzz/arrays.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < NPY_MAGIC_BYTES || memcmp(data, NPY_MAGIC, NPY_MAGIC_BYTES) != 0) {
        check_array_file(data, size, csv_save);
    }
    return 0;
}
