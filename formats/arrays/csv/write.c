/* Writing an array as CSV. */
#include "formats/arrays/csv.h"

#include <inttypes.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/secret.h"

enum {
    CHUNK_BYTES = 1 << 16,
    CELL_BYTES = 32
};

/* Text that reads back as the same double. A whole number gets ".0", so that two columns of them
 * cannot be taken for one with decimal commas. */
static size_t format_real(char *out, double value)
{
    int length = snprintf(out, CELL_BYTES, "%.15g", value);
    if (strtod(out, NULL) != value) {
        length = snprintf(out, CELL_BYTES, "%.17g", value);
    }
    if (!strpbrk(out, ".n")) {
        length = snprintf(out, CELL_BYTES, strchr(out, 'e') ? "%.1e" : "%.1f", value);
    }
    return (size_t)length;
}

static size_t format_cell(char *out, const array *a, size_t i, size_t columns)
{
    if (!a->reals) {
        return (size_t)snprintf(out, CELL_BYTES, "%" PRIu64, a->words[i]);
    }
    if (a->is_integer) {
        return columns == 2 ? format_real(out, (double)array_integer(a, i))
                            : (size_t)snprintf(out, CELL_BYTES, "%" PRId64, array_integer(a, i));
    }
    return format_real(out, a->reals[i]);
}

static opaf_status write_rows(const array *a, output_file *file, char chunk[CHUNK_BYTES],
                              opaf_error *error)
{
    size_t columns = a->shape.rank > 0 && a->count > 0 ? a->count / a->shape.axes[0] : 1;
    size_t used = 0;
    for (size_t i = 0; i < a->count; i++) {
        used += format_cell(chunk + used, a, i, columns);
        chunk[used++] = (i + 1) % columns == 0 ? '\n' : ',';
        if (used > CHUNK_BYTES - CELL_BYTES) {
            TRY(output_write(file, chunk, used, error));
            used = 0;
        }
    }
    return output_write(file, chunk, used, error);
}

size_t csv_most_bytes(const array *a)
{
    /* A separator takes the place of the zero byte. */
    return a->count *
           (a->reals ? sizeof "-1.2345678901234567e-308" : sizeof "18446744073709551615");
}

opaf_status csv_save(const array *a, output_file *file, opaf_error *error)
{
    locale_t plain = newlocale(LC_ALL_MASK, "C", NULL);
    if (!plain) {
        return FAIL_MEMORY(error);
    }
    locale_t before = uselocale(plain);
    char chunk[CHUNK_BYTES];
    opaf_status status = write_rows(a, file, chunk, error);
    secret_wipe(chunk, sizeof chunk);
    (void)uselocale(before);
    freelocale(plain);
    return status;
}
