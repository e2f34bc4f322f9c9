/* Compiling a model, from the options of `opaf compile`. */
#ifndef OPAF_OFFLINE_COMPILING_H
#define OPAF_OFFLINE_COMPILING_H

#include "compiler/accuracy/verdict.h"
#include "offline/input_options.h"
#include "offline/range_options.h"
#include "offline/summary.h"

/* Starts with the first three, and zeros. */
typedef struct {
    void (*note)(void *context, const char *text); /* Gets each warning. */
    void *context;
    bool notes_unsupported; /* And each unsupported node, which the error then only counts. */

    input_options inputs;
    range_declaration ranges;
    lower_options options;
    double tolerance;
    graph graph;
    model model;
    accuracy measured;
} compilation;

/* The caller then sets `ranges.load`, and may set `options.progress`. */
STATUS compilation_read_options(compilation *c, const arguments *args, opaf_error *error);
/* From the file at `path`, or else from `bytes`. */
STATUS compilation_run(compilation *c, const char *path, cursor bytes, opaf_error *error);
/* Sets `*out` on failure too. */
STATUS compilation_summarise(const compilation *c, json_t **out, opaf_error *error);
void compilation_free(compilation *c);

#endif
