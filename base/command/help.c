/* The text of --help, from a command's tables. */
#include "base/command/internal.h"

#include <string.h>

enum {
    PAGE_WIDTH = 80,
    COMMAND_COLUMN = 14,
    OPTION_COLUMN = 28
};

/* Prints one line of text from `column` on, folded at spaces to start again at that column. */
static void print_folded(FILE *out, const char *text, size_t length, size_t column)
{
    while (length > PAGE_WIDTH - column) {
        const char *space = memrchr(text, ' ', PAGE_WIDTH - column + 1);
        if (!space) {
            break;
        }
        size_t taken = (size_t)(space - text);
        (void)fprintf(out, "%.*s\n%*s", (int)taken, text, (int)column, "");
        text += taken + 1;
        length -= taken + 1;
    }
    (void)fprintf(out, "%.*s\n", (int)length, text);
}

static void print_entry(FILE *out, const char *label, const char *text, int column)
{
    if ((int)strlen(label) + 4 > column) {
        (void)fprintf(out, "  %s\n%*s", label, column, "");
    } else {
        (void)fprintf(out, "  %-*s", column - 2, label);
    }
    print_folded(out, text, strlen(text), (size_t)column);
}

/* Indented lines are examples, and stay whole so that they can be pasted. */
static void print_description(FILE *out, const char *text)
{
    while (*text) {
        size_t length = strcspn(text, "\n");
        if (*text == ' ') {
            (void)fprintf(out, "%.*s\n", (int)length, text);
        } else {
            print_folded(out, text, length, 0);
        }
        text += length + (text[length] == '\n');
    }
}

static void print_options(FILE *out, const command *c)
{
    (void)fputs("\nOptions:\n", out);
    for (const command_option *option = c->options; option && option->name; option++) {
        char letter[] = {'-', option->letter, ',', '\0'};
        char label[PAGE_WIDTH];
        (void)snprintf(label, sizeof label, "%3s --%s%s%s", option->letter ? letter : "",
                       option->name, option->value ? " " : "", option->value ? option->value : "");
        print_entry(out, label, option->help, OPTION_COLUMN);
    }
    print_entry(out, "-h, --help", "Show this help.", OPTION_COLUMN);
}

const char *command_usage(const command *c)
{
    if (c->usage) {
        return c->usage;
    }
    return c->subcommands ? "COMMAND ..." : "[OPTIONS]";
}

void command_print_help(FILE *out, const command *c, const char *path)
{
    (void)fprintf(out, "Usage: %s %s\n\n", path, command_usage(c));
    print_description(out, c->summary);
    if (c->subcommands) {
        (void)fputs("\nCommands:\n", out);
        for (const command *const *next = c->subcommands; *next; next++) {
            print_entry(out, (*next)->name, (*next)->summary, COMMAND_COLUMN);
        }
    } else {
        print_options(out, c);
    }
    if (c->description) {
        (void)fputc('\n', out);
        print_description(out, c->description);
    }
    if (c->subcommands) {
        (void)fprintf(out, "\nFor a command's options: %s COMMAND --help\n", path);
    }
    if (!strchr(path, ' ')) {
        (void)fprintf(out, "For the version: %s --version\n", path);
    }
}
