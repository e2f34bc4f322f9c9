#include "base/command/internal.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/command/progress_bar.h"

enum {
    EXIT_USAGE = 2,
    EXIT_EXHAUSTED = 3,
    EXIT_FLAGGED = 4
};

static bool is_help(const char *word)
{
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

static bool asks_for_help(char *const *words, size_t count)
{
    for (size_t i = 0; i < count && strcmp(words[i], "--") != 0; i++) {
        if (is_help(words[i])) {
            return true;
        }
    }
    return false;
}

static opaf_status find_subcommand(const command **c, const char *word, opaf_error *error)
{
    spelling guess = {.word = word, .length = strlen(word)};
    for (const command *const *next = (*c)->subcommands; *next; next++) {
        if (strcmp((*next)->name, word) == 0) {
            *c = *next;
            return OPAF_OK;
        }
        spelling_consider(&guess, (*next)->name);
    }
    if (guess.best) {
        return FAIL(error, OPAF_ERROR_USAGE, "unknown command '%s'. Did you mean '%s'?", word,
                    guess.best);
    }
    if (word[0] == '-') {
        return FAIL(error, OPAF_ERROR_USAGE, "a command must come before the option %s", word);
    }
    return FAIL(error, OPAF_ERROR_USAGE, "unknown command '%s'", word);
}

static opaf_status run(const command *c, char *const *words, size_t count, opaf_error *error)
{
    arguments args = {.command = c};
    opaf_status status = arguments_parse(&args, words, count, error);
    if (status == OPAF_OK) {
        status = c->run(&args, error);
    }
    free(args.items);
    return status;
}

/* Leaves the full name of the command that it reached in `path`. */
static opaf_status dispatch(const command *c, char *const *words, size_t count,
                            char path[COMMAND_PATH_BYTES], opaf_error *error)
{
    bool wants_help = asks_for_help(words, count);
    for (; c->subcommands && count > 0 && !is_help(words[0]); words++, count--) {
        if (strcmp(words[0], "help") == 0) {
            wants_help = true;
            continue;
        }
        TRY(find_subcommand(&c, words[0], error));
        size_t used = strlen(path);
        (void)snprintf(path + used, COMMAND_PATH_BYTES - used, " %s", c->name);
    }
    if (wants_help) {
        command_print_help(stdout, c, path);
        return OPAF_OK;
    }
    if (c->subcommands) {
        command_print_help(stderr, c, path);
        (void)fputc('\n', stderr);
        return FAIL(error, OPAF_ERROR_USAGE, "a command is missing");
    }
    return run(c, words, count, error);
}

void command_note(const char *format, ...)
{
    char safe[2 * sizeof(opaf_error)];
    va_list values;
    va_start(values, format);
    (void)vsnprintf(safe, sizeof safe, format, values);
    va_end(values);
    /* Messages quote names from files, which must not be able to steer the terminal. */
    for (size_t i = 0; safe[i]; i++) {
        if (((unsigned char)safe[i] < ' ' && safe[i] != '\n') || safe[i] == '\x7f') {
            safe[i] = '?';
        }
    }
    progress_bar_clear();
    (void)fprintf(stderr, "%s: %s\n", program_invocation_short_name, safe);
}

opaf_status command_flush(opaf_error *error)
{
    if (fflush(stdout) != 0 || ferror(stdout)) {
        return FAIL_ERRNO(error, "cannot write standard output");
    }
    return OPAF_OK;
}

int command_main(const command *program, int argc, char **argv)
{
    command_prepare_process();
    char path[COMMAND_PATH_BYTES];
    (void)snprintf(path, sizeof path, "%s", program->name);
    opaf_error error = {.message = "failed"};
    opaf_status status = OPAF_OK;
    if (argc == 2 && strcmp(argv[1], "--version") == 0) {
        (void)printf("%s %s\n", program->name, OPAF_VERSION_STRING);
    } else if (argc == 2 && strcmp(argv[1], "--manual") == 0) {
        command_print_manual(stdout, program);
    } else {
        status = dispatch(program, argv + 1, argc > 0 ? (size_t)argc - 1 : 0, path, &error);
    }
    if (status == OPAF_OK) {
        status = command_flush(&error);
    }
    if (status == OPAF_OK) {
        return EXIT_SUCCESS;
    }
    (void)fflush(stdout);
    command_note("%s", error.message);
    if (status == OPAF_ERROR_USAGE) {
        (void)fprintf(stderr, "See: %s --help\n", path);
        return EXIT_USAGE;
    }
    if (status == OPAF_ERROR_FLAGGED) {
        return EXIT_FLAGGED;
    }
    return status == OPAF_ERROR_EXHAUSTED ? EXIT_EXHAUSTED : EXIT_FAILURE;
}
