/* The options that give a model's inputs their shapes, or make them constants. */
#ifndef OPAF_OFFLINE_INPUT_OPTIONS_H
#define OPAF_OFFLINE_INPUT_OPTIONS_H

#include "base/command/command.h"
#include "compiler/onnx/import.h"

/* clang-format off */
#define INPUT_OPTIONS \
    {"dim", 0, "NAME=N", "The length of a symbolic axis (default 1).", true}, \
    {"shape", 0, "NAME=1x576", "The shape of an input.", true}, \
    {"fix", 0, "NAME=VALUE", \
     "Make an input a public constant: one number for all of it, or a list with commas.", true}
/* clang-format on */

enum {
    INPUT_OPTIONS_MAX = 64 /* Axes, and inputs. */
};

/* Starts as {0}. Names and values are from malloc. */
typedef struct {
    import_axis axes[INPUT_OPTIONS_MAX];
    size_t axis_count;
    import_input inputs[INPUT_OPTIONS_MAX];
    size_t input_count;
} input_options;

/* Free `out` after a failure too. */
STATUS input_options_read(const arguments *args, input_options *out, opaf_error *error);
import_options input_options_for_import(const input_options *o);
void input_options_free(input_options *o);

#endif
