/* From a CSV file's bytes to its text and its separator. */
#ifndef OPAF_FORMATS_ARRAYS_CSV_TEXT_H
#define OPAF_FORMATS_ARRAYS_CSV_TEXT_H

#include "formats/arrays/csv.h"

enum {
    CSV_MAX_CHARACTER_BYTES = 4
};

/* Returns how many bytes it wrote. */
size_t csv_encode_utf8(uint32_t character, uint8_t *out);

/* Converts UTF-16 and UTF-32, refuses what is not text, and gives what follows a byte-order mark,
 * as a string within `bytes`. Code pages pass unchanged: they agree with ASCII on all that numbers
 * are made of. */
STATUS csv_find_text(buffer *bytes, const char **text, opaf_error *error);
/* With `may_be_one_column`, refuses a text whose commas may as well mark decimals. */
STATUS csv_find_separator(const char *text, bool may_be_one_column, char *out, opaf_error *error);

#endif
