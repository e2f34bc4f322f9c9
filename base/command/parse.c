/* Splitting a command line into options and operands, with a guess at a misspelt name. */
#include "base/command/internal.h"

#include <stdlib.h>
#include <string.h>

#include "base/ring.h"

enum {
    SPELLING_MAX_LENGTH = 40
};

/* Levenshtein's, one row at a time. */
static size_t edit_distance(const char *word, size_t length, const char *name)
{
    size_t row[SPELLING_MAX_LENGTH + 1];
    for (size_t i = 0; i <= length; i++) {
        row[i] = i;
    }
    for (; *name; name++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= length; i++) {
            size_t replace = diagonal + (word[i - 1] != *name);
            diagonal = row[i];
            row[i] = smaller(replace, smaller(row[i], row[i - 1]) + 1);
        }
    }
    return row[length];
}

void spelling_consider(spelling *s, const char *name)
{
    if (s->length < 2 || s->length > SPELLING_MAX_LENGTH) {
        return;
    }
    bool is_prefix = strncmp(name, s->word, s->length) == 0;
    size_t distance = is_prefix ? 1 : edit_distance(s->word, s->length, name);
    if (distance <= smaller(2, s->length / 2) && (!s->best || distance < s->distance)) {
        s->best = name;
        s->distance = distance;
    }
}

/* The option that `word` names, or NULL. `*attached` is a value within the same word, or NULL. */
static const command_option *match_option(const command *c, const char *word, const char **attached)
{
    for (const command_option *option = c->options; option && option->name; option++) {
        size_t length = strlen(option->name);
        if (word[1] == '-' && strncmp(word + 2, option->name, length) == 0) {
            const char *end = word + 2 + length;
            if (*end == '\0' || *end == '=') {
                *attached = *end ? end + 1 : NULL;
                return option;
            }
        }
        /* Not -oFILE: a mistyped -output would write to "utput". */
        if (option->letter && word[1] == option->letter && (word[2] == '\0' || word[2] == '=')) {
            *attached = word[2] ? word + 3 : NULL;
            return option;
        }
    }
    return NULL;
}

static opaf_status refuse_option(const command *c, const char *word, opaf_error *error)
{
    const char *name = word + strspn(word, "-");
    spelling guess = {.word = name, .length = strcspn(name, "=")};
    for (const command_option *option = c->options; option && option->name; option++) {
        spelling_consider(&guess, option->name);
    }
    int shown = (int)smaller(strcspn(word, "="), 200);
    if (guess.best) {
        return FAIL(error, OPAF_ERROR_USAGE, "unknown option %.*s. Did you mean --%s?", shown, word,
                    guess.best);
    }
    return FAIL(error, OPAF_ERROR_USAGE, "unknown option %.*s", shown, word);
}

static bool looks_like_option(const char *word)
{
    return word[0] == '-' && word[1] != '\0';
}

/* Takes the option at `words[*next]` and its value. */
static opaf_status take_option(arguments *args, char *const *words, size_t count, size_t *next,
                               opaf_error *error)
{
    const char *word = words[(*next)++];
    const char *value = NULL;
    const command_option *option = match_option(args->command, word, &value);
    if (!option) {
        return refuse_option(args->command, word, error);
    }
    if (!option->repeats && option_count(args, option->name) > 0) {
        return FAIL(error, OPAF_ERROR_USAGE, "--%s is given more than once", option->name);
    }
    if (!option->value && value) {
        return FAIL(error, OPAF_ERROR_USAGE, "--%s takes no value", option->name);
    }
    /* A value may begin with a dash, but another option there means that it was forgotten. */
    const char *unused = NULL;
    if (option->value && !value && *next < count &&
        !(looks_like_option(words[*next]) && match_option(args->command, words[*next], &unused))) {
        value = words[(*next)++];
    }
    if (option->value && (!value || *value == '\0')) {
        return FAIL(error, OPAF_ERROR_USAGE, "--%s needs a value: %s", option->name, option->value);
    }
    args->items[args->count++] = (argument){option, value};
    return OPAF_OK;
}

opaf_status arguments_parse(arguments *args, char *const *words, size_t count, opaf_error *error)
{
    args->items = calloc(count + 1, sizeof *args->items);
    if (!args->items) {
        return FAIL_MEMORY(error);
    }
    bool options_ended = false;
    for (size_t next = 0; next < count;) {
        if (options_ended || !looks_like_option(words[next])) {
            args->items[args->count++] = (argument){NULL, words[next++]};
        } else if (strcmp(words[next], "--") == 0) {
            options_ended = true;
            next++;
        } else {
            TRY(take_option(args, words, count, &next, error));
        }
    }
    const command *c = args->command;
    if (operand_count(args) < c->min_operands) {
        return FAIL(error, OPAF_ERROR_USAGE, "too few arguments. Expected: %s %s", c->name,
                    command_usage(c));
    }
    if (operand_count(args) > c->max_operands) {
        return FAIL(error, OPAF_ERROR_USAGE, "unexpected argument '%s'",
                    operand(args, c->max_operands));
    }
    return OPAF_OK;
}
