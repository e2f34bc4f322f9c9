#include "offline/settings.h"

#include <stdlib.h>
#include <string.h>

void opaf_text_free(char *text)
{
    free(text);
}

opaf_status opaf_settings_create(opaf_settings **out, opaf_error *error)
{
    *out = calloc(1, sizeof **out);
    return *out ? OPAF_OK : FAIL_MEMORY(error);
}

void opaf_settings_free(opaf_settings *settings)
{
    if (!settings) {
        return;
    }
    for (size_t i = 0; i < settings->args.count; i++) {
        free((void *)settings->args.items[i].option);
    }
    for (size_t i = 0; i < settings->array_count; i++) {
        array_free(&settings->arrays[i]);
    }
    free(settings->args.items);
    free(settings);
}

/* One allocation holds the option, its name and its text. */
opaf_status opaf_settings_add(opaf_settings *settings, const char *name, const char *value,
                              opaf_error *error)
{
    arguments *args = &settings->args;
    size_t name_size = strlen(name) + 1, value_size = value ? strlen(value) + 1 : 1;
    argument *items = reallocarray(args->items, args->count + 1, sizeof *items);
    args->items = items ? items : args->items;
    command_option *option = items ? calloc(1, sizeof *option + name_size + value_size) : NULL;
    if (!option) {
        return FAIL_MEMORY(error);
    }
    char *texts = (char *)(option + 1);
    option->name = memcpy(texts, name, name_size);
    items[args->count++] =
        (argument){option, memcpy(texts + name_size, value ? value : "", value_size)};
    return OPAF_OK;
}

static STATUS name_columns(array *a, const char *const *columns, opaf_error *error)
{
    buffer packed = {0};
    for (size_t i = 0; i < a->shape.axes[a->shape.rank - 1]; i++) {
        buffer_append(&packed, columns[i], strlen(columns[i]) + 1);
    }
    opaf_status status =
        packed.failed
            ? FAIL_MEMORY(error)
            : column_names_create((cursor){packed.data, packed.size, false}, &a->columns, error);
    buffer_free(&packed);
    return status;
}

opaf_status opaf_settings_add_array(opaf_settings *settings, const char *name, const double *values,
                                    size_t rank, const size_t *axes, const char *const *columns,
                                    opaf_error *error)
{
    if (rank == 0 || rank > SHAPE_MAX_RANK || settings->array_count == CIRCUIT_MAX_PORTS) {
        return FAIL(error, OPAF_ERROR_USAGE, "samples are up to %d arrays of 1 to %d axes",
                    CIRCUIT_MAX_PORTS, SHAPE_MAX_RANK);
    }
    shape s = {.rank = rank};
    memcpy(s.axes, axes, rank * sizeof *axes);
    array *a = &settings->arrays[settings->array_count];
    TRY(array_create(ARRAY_REALS, &s, a, error));
    if (a->count > 0) {
        memcpy(a->reals, values, a->count * sizeof *values);
    }
    opaf_status status = columns && a->count > 0 ? name_columns(a, columns, error) : OPAF_OK;
    status = status == OPAF_OK ? opaf_settings_add(settings, name, "the samples", error) : status;
    if (status == OPAF_OK) {
        settings->array_count++;
    } else {
        array_free(a);
    }
    return status;
}

void opaf_settings_set_progress(opaf_settings *settings, opaf_progress *progress, void *context)
{
    settings->progress = progress;
    settings->context = context;
}

/* The character after the name in the list, or 0. */
static char find_name(const char *known, const char *name)
{
    for (size_t length = 0; *known; known += length + strspn(known + length, " +")) {
        length = strcspn(known, " +");
        if (length == strlen(name) && strncmp(known, name, length) == 0) {
            return known[length] == '+' ? '+' : ' ';
        }
    }
    return 0;
}

opaf_status settings_check(const opaf_settings **settings, const char *known, opaf_error *error)
{
    static const opaf_settings defaults;
    *settings = *settings ? *settings : &defaults;
    const arguments *args = &(*settings)->args;
    for (size_t i = 0; i < args->count; i++) {
        const char *name = args->items[i].option->name;
        char mark = find_name(known, name);
        if (!mark) {
            return FAIL(error, OPAF_ERROR_USAGE, "this call has no setting '%s'", name);
        }
        if (mark != '+' && option_count(args, name) > 1) {
            return FAIL(error, OPAF_ERROR_USAGE, "the setting '%s' is given twice", name);
        }
    }
    return OPAF_OK;
}

opaf_status summary_give(json_t *value, char **summary, opaf_error *error)
{
    if (summary) {
        *summary = value ? json_dumps(value, JSON_COMPACT) : NULL;
    }
    json_decref(value);
    return summary && !*summary ? FAIL_MEMORY(error) : OPAF_OK;
}
