/* Reading CSV: find the text, its separator and its layout; check the data; and then convert it. */
#include "formats/arrays/csv/data.h"
#include "formats/arrays/csv/text.h"

static STATUS check_marks(const csv_data *data, char separator, opaf_error *error)
{
    csv_place point = data->marks[0], comma = data->marks[1];
    if (point.line && comma.line) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "line %zu, column %zu has a comma, and line %zu, column %zu has a point. "
                    "Use one decimal mark, and no thousands separators.",
                    comma.line, comma.column, point.line, point.column);
    }
    /* Semicolons go with decimal commas, and other separators with points. */
    csv_place unusual = separator == ';' ? point : comma;
    if (unusual.line && !data->has_decimal_proof) {
        return csv_refuse(unusual,
                          "is ambiguous: its mark may start decimals or separate thousands. "
                          "Remove thousands separators, or add a fourth decimal digit.",
                          error);
    }
    return OPAF_OK;
}

static STATUS check_extent(const csv_layout *layout, const csv_data *data, opaf_error *error)
{
    if (data->rows == 0) {
        return FAIL(error, OPAF_ERROR_DATA, "the file has no row of numbers");
    }
    if (layout->index_columns > 0 && data->width < layout->header.width) {
        return csv_refuse((csv_place){layout->first.start.line, data->width + 1},
                          "is empty. Put a number there, or remove the row.", error);
    }
    return OPAF_OK;
}

/* Under a header that is one name short, a column that counts the rows is R's row names. A single
 * name is more likely a title. */
static void settle_index(csv_layout *layout, const csv_data *data)
{
    if (data->is_counted && data->rows > 1 && layout->header.width > 1) {
        layout->index_columns = 1;
        layout->is_headed = true;
    }
}

static void write_note(const csv_layout *layout, const csv_data *data, array_note *note)
{
    if (layout->first_line != layout->last_line) {
        array_note_add(note, "skipped lines %zu to %zu as a title and header", layout->first_line,
                       layout->last_line);
    } else if (layout->first_line) {
        array_note_add(note, "skipped line %zu as a header", layout->first_line);
    }
    if (data->empty_line) {
        array_note_add(note, "skipped empty rows within the data, the first at line %zu",
                       data->empty_line);
    }
    if (layout->index_columns == 1) {
        array_note_add(note, "skipped column 1, which has no name, as the rows' index");
    } else if (layout->index_columns > 1) {
        array_note_add(note, "skipped columns 1 to %zu, which have no names, as the rows' index",
                       layout->index_columns);
    }
    if (!layout->is_headed && layout->first.counting == layout->first.width && data->rows > 1) {
        note->numbering_line = layout->first.start.line;
    }
    note->may_have_row_names = layout->may_lack_index && !layout->is_headed;
}

static STATUS read_names(const csv_layout *layout, array *out, opaf_error *error)
{
    const csv_row *header = &layout->header;
    if (header->numbers > 0) {
        return OPAF_OK; /* pandas' 0, 1, 2 are positions. */
    }
    size_t unnamed = layout->index_columns > 0 ? header->unnamed : 0;
    return csv_read_names(header, unnamed, &out->columns, error);
}

static STATUS decode(const char *text, const csv_reading *how, array *out, array_note *note,
                     opaf_error *error)
{
    char separator = 0;
    TRY(csv_find_separator(text, how->type == ARRAY_REALS && !note->needs_columns, &separator,
                           error));
    csv_roles roles = csv_assign_roles(separator);
    csv_layout layout;
    TRY(csv_find_layout((csv_scanner){text, 1, &roles}, how, &layout, error));
    csv_data data;
    TRY(csv_check_data(&layout, how, &data, error));
    TRY(check_extent(&layout, &data, error));
    TRY(check_marks(&data, separator, error));
    settle_index(&layout, &data);

    shape table = {.rank = 2, .axes = {data.rows, data.width - layout.index_columns}};
    TRY(array_create(how->type, &table, out, error));
    TRY(read_names(&layout, out, error));
    csv_convert_data(&layout, how, out);
    write_note(&layout, &data, note);
    return OPAF_OK;
}

opaf_status csv_decode(buffer *bytes, array_type type, array *out, array_note *note,
                       opaf_error *error)
{
    *out = (array){0};
    const char *text = NULL;
    TRY(csv_find_text(bytes, &text, error));
    csv_reading how = {.type = type, .plain = newlocale(LC_ALL_MASK, "C", NULL)};
    if (!how.plain) {
        return FAIL_MEMORY(error);
    }
    opaf_status status = decode(text, &how, out, note, error);
    freelocale(how.plain);
    if (status != OPAF_OK) {
        array_free(out);
    }
    return status;
}
