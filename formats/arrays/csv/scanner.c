#include "formats/arrays/csv/scanner.h"

csv_roles csv_assign_roles(char separator)
{
    csv_roles roles = {
        .of = {
            [' '] = CSV_BLANK, ['\n'] = CSV_ROW_END, ['\r'] = CSV_ROW_END, ['\0'] = CSV_ROW_END}};
    /* Two tabs enclose an empty cell, while any number of spaces are one separator. */
    roles.of['\t'] = separator == '\t' ? 0 : CSV_BLANK;
    roles.of[(uint8_t)separator] |= CSV_SEPARATOR;
    return roles;
}

static bool ends_cell(const csv_roles *roles, const char *at)
{
    while (roles->of[(uint8_t)*at] == CSV_BLANK) {
        at++;
    }
    return roles->of[(uint8_t)*at] != 0;
}

/* A quote that is neither doubled nor at the cell's end is part of the cell, as spreadsheets read
 * it. The search gives up where the cell is too long in any case. */
const char *csv_find_closing_quote(const csv_roles *roles, const char *text, size_t *lines)
{
    const char *at = text;
    for (; *at != '\0' && at - text <= CSV_MAX_CELL_BYTES; at++) {
        if (at[0] == '"' && ends_cell(roles, at + 1)) {
            break;
        }
        *lines += at[0] == '\n' || (at[0] == '\r' && at[1] != '\n');
        at += at[0] == '"' && at[1] == '"';
    }
    return at;
}
