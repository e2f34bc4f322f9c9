#include "offline/input_options.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static STATUS read_axis(input_options *o, const char *text, opaf_error *error)
{
    const char *equals = strrchr(text, '=');
    char *end = NULL;
    errno = 0;
    long long length = equals ? strtoll(equals + 1, &end, 10) : 0;
    if (length < 1 || errno != 0 || *end != '\0' || equals == text) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "--dim takes a name and a length of at least 1, such as steps=50, not '%s'",
                    text);
    }
    if (o->axis_count == INPUT_OPTIONS_MAX) {
        return FAIL(error, OPAF_ERROR_USAGE, "--dim may be given %d times", INPUT_OPTIONS_MAX);
    }
    char *name = strndup(text, (size_t)(equals - text));
    if (!name) {
        return FAIL_MEMORY(error);
    }
    o->axes[o->axis_count++] = (import_axis){name, (size_t)length};
    for (size_t i = 0; i + 1 < o->axis_count; i++) {
        if (strcmp(o->axes[i].name, name) == 0) {
            return FAIL(error, OPAF_ERROR_USAGE, "--dim sets '%s' twice", name);
        }
    }
    return OPAF_OK;
}

/* The entry for the name before the last equals sign, and the text after it. */
static STATUS find_input(input_options *o, const char *text, import_input **out, const char **rest,
                         opaf_error *error)
{
    const char *equals = strrchr(text, '=');
    if (!equals || equals == text) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "--shape and --fix start with an input's name, as in x=1x576 or rate=16000, "
                    "not '%s'",
                    text);
    }
    size_t length = (size_t)(equals - text);
    *rest = equals + 1;
    for (*out = o->inputs; *out < o->inputs + o->input_count; ++*out) {
        if (strncmp((*out)->name, text, length) == 0 && (*out)->name[length] == '\0') {
            return OPAF_OK;
        }
    }
    if (o->input_count == INPUT_OPTIONS_MAX) {
        return FAIL(error, OPAF_ERROR_USAGE, "--shape and --fix may name %d inputs",
                    INPUT_OPTIONS_MAX);
    }
    (*out)->name = strndup(text, length);
    o->input_count += (*out)->name != NULL;
    return (*out)->name ? OPAF_OK : FAIL_MEMORY(error);
}

static STATUS read_shape(input_options *o, const char *text, opaf_error *error)
{
    import_input *input = NULL;
    const char *next = NULL;
    TRY(find_input(o, text, &input, &next, error));
    if (input->has_shape) {
        return FAIL(error, OPAF_ERROR_USAGE, "--shape sets '%s' twice", input->name);
    }
    input->has_shape = true;
    for (bool more = true; more; more = *next++ == 'x') {
        char *end = NULL;
        errno = 0;
        long long length = strtoll(next, &end, 10);
        if (length < 1 || errno != 0 || (*end != 'x' && *end != '\0') ||
            input->shape.rank == SHAPE_MAX_RANK) {
            return FAIL(error, OPAF_ERROR_USAGE,
                        "--shape takes a name and lengths of at least 1, such as x=1x576, not '%s'",
                        text);
        }
        input->shape.axes[input->shape.rank++] = (size_t)length;
        next = end;
    }
    return OPAF_OK;
}

static STATUS read_values(input_options *o, const char *text, opaf_error *error)
{
    import_input *input = NULL;
    const char *next = NULL;
    TRY(find_input(o, text, &input, &next, error));
    if (input->values) {
        return FAIL(error, OPAF_ERROR_USAGE, "--fix sets '%s' twice", input->name);
    }
    double *values = calloc(strlen(next) / 2 + 1, sizeof *values);
    if (!values) {
        return FAIL_MEMORY(error);
    }
    input->values = values;
    for (bool more = true; more; more = *next++ == ',') {
        char *end = NULL;
        double value = strtod(next, &end);
        if (end == next || !isfinite(value) || (*end != ',' && *end != '\0')) {
            return FAIL(
                error, OPAF_ERROR_USAGE,
                "--fix takes a name and numbers, such as rate=16000 or lengths=3,5, not '%s'",
                text);
        }
        values[input->value_count++] = value;
        next = end;
    }
    return OPAF_OK;
}

opaf_status input_options_read(const arguments *args, input_options *out, opaf_error *error)
{
    static const struct {
        const char *name;
        opaf_status (*read)(input_options *o, const char *text, opaf_error *error);
    } options[] = {{"dim", read_axis}, {"shape", read_shape}, {"fix", read_values}};
    for (size_t k = 0; k < LENGTH(options); k++) {
        for (size_t i = 0; i < option_count(args, options[k].name); i++) {
            TRY(options[k].read(out, option_text(args, options[k].name, i), error));
        }
    }
    return OPAF_OK;
}

import_options input_options_for_import(const input_options *o)
{
    return (import_options){.axes = o->axes,
                            .axis_count = o->axis_count,
                            .inputs = o->inputs,
                            .input_count = o->input_count};
}

void input_options_free(input_options *o)
{
    for (size_t i = 0; i < o->axis_count; i++) {
        free((void *)o->axes[i].name);
    }
    for (size_t i = 0; i < o->input_count; i++) {
        free((void *)o->inputs[i].name);
        free((void *)o->inputs[i].values);
    }
    o->axis_count = o->input_count = 0;
}
