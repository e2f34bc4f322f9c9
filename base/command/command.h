/* What the three programs share: subcommands, options, help and exit status. */
#ifndef OPAF_BASE_COMMAND_COMMAND_H
#define OPAF_BASE_COMMAND_COMMAND_H

#include <stddef.h>
#include <stdint.h>

#include "base/status.h"

typedef struct {
    const char *name;  /* Without the dashes. */
    char letter;       /* The short form, or 0. */
    const char *value; /* What help calls the value; NULL for a flag. */
    const char *help;
    bool repeats;
} command_option;

/* A parsed command line. */
typedef struct arguments arguments;

typedef struct command {
    const char *name;
    const char *summary;           /* One line. */
    const char *usage;             /* What follows the name in the synopsis. */
    const char *description;       /* Paragraphs, and an example on lines that are indented. */
    const command_option *options; /* Ends with {0}. May be NULL. */
    size_t min_operands;
    size_t max_operands;
    opaf_status (*run)(const arguments *args, opaf_error *error);
    const struct command *const *subcommands; /* Ends with NULL. Set instead of `run`. */
} command;

/* Makes the process non-dumpable. Finds the subcommand, parses its options, answers --help,
 * --version and --manual, runs it and prints any failure. Returns the exit status: 0, 2 for
 * OPAF_ERROR_USAGE, 3 for OPAF_ERROR_EXHAUSTED, 4 for OPAF_ERROR_FLAGGED, or 1. */
int command_main(const command *program, int argc, char **argv);

/* Prints "program: text" on standard error, with control characters made harmless. */
PRINTF_LIKE(1, 2) void command_note(const char *format, ...);
/* Fails if anything printed on standard output was lost. command_main checks this at the end; a
 * command that also writes files calls it before it commits them. */
STATUS command_flush(opaf_error *error);

/* For a command that fills a store. LMDB frees a transaction's pages at each commit. Kept, they
 * need not be faulted in again. */
void command_keep_heap(void);

size_t operand_count(const arguments *args);
const char *operand(const arguments *args, size_t index);

/* How often the option was given. */
size_t option_count(const arguments *args, const char *name);
/* Its value the `index`th time, or NULL. */
const char *option_text(const arguments *args, const char *name, size_t index);
/* A usage error if the option is absent. */
STATUS option_require(const arguments *args, const char *name, opaf_error *error);
/* These leave `*value` alone if the option is absent, and refuse what is outside [low, high]. */
STATUS option_uint(const arguments *args, const char *name, uint64_t low, uint64_t high,
                   uint64_t *value, opaf_error *error);
STATUS option_real(const arguments *args, const char *name, double low, double high, double *value,
                   opaf_error *error);
/* A positive number, with an optional unit such as G, GB or GiB. */
STATUS option_bytes(const arguments *args, const char *name, uint64_t *value, opaf_error *error);
/* "LOW,HIGH", finite and in order. */
STATUS option_range(const arguments *args, const char *name, double range[2], opaf_error *error);
/* The same for the `index`th time that the option was given. */
STATUS option_range_at(const arguments *args, const char *name, size_t index, double range[2],
                       opaf_error *error);

#endif
