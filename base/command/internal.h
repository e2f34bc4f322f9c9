/* What the files behind base/command/command.h share. */
#ifndef OPAF_BASE_COMMAND_INTERNAL_H
#define OPAF_BASE_COMMAND_INTERNAL_H

#include <stdio.h>

#include "base/command/command.h"

enum {
    COMMAND_PATH_BYTES = 128 /* For a command's full name, such as "opaf store status". */
};

typedef struct {
    const command_option *option; /* NULL for an operand. */
    const char *text;
} argument;

struct arguments {
    const command *command;
    argument *items; /* From malloc. */
    size_t count;
};

/* Parses the words after the command's name. The caller frees `args->items`, even on failure. */
STATUS arguments_parse(arguments *args, char *const *words, size_t count, opaf_error *error);

/* Finds the name that a mistyped word most likely meant. */
typedef struct {
    const char *word;
    size_t length;
    const char *best; /* NULL while nothing is close. */
    size_t distance;
} spelling;
void spelling_consider(spelling *s, const char *name);

/* What follows the name in the synopsis. */
const char *command_usage(const command *c);
void command_print_help(FILE *out, const command *c, const char *path);
/* The man page of a program and all its subcommands. */
void command_print_manual(FILE *out, const command *program);

/* Call it before anything is opened, and before OpenSSL is used. */
void command_prepare_process(void);

#endif
