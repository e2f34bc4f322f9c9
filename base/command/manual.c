/* Printing a program's man page. It comes from the same tables as --help, so the two cannot drift
 * apart. */
#include "base/command/internal.h"

#include <string.h>

static void print_escaped(FILE *out, const char *text, size_t length)
{
    (void)fputs("\\&", out); /* Keeps a leading dot from being read as a request. */
    for (size_t i = 0; i < length; i++) {
        if (text[i] == '-' || text[i] == '\\') {
            (void)fputs(text[i] == '-' ? "\\-" : "\\e", out);
        } else {
            (void)fputc(text[i], out);
        }
    }
}

static void print_line(FILE *out, const char *text)
{
    print_escaped(out, text, strlen(text));
    (void)fputc('\n', out);
}

static void print_paragraphs(FILE *out, const char *text)
{
    (void)fputs(".PP\n", out);
    while (*text) {
        size_t length = strcspn(text, "\n");
        if (length == 0) {
            (void)fputs(".PP\n", out);
        } else {
            (void)fputs(*text == ' ' ? ".EX\n" : "", out);
            print_escaped(out, text, length);
            (void)fputs(*text == ' ' ? "\n.EE\n" : "\n", out);
        }
        text += length + (text[length] == '\n');
    }
}

static void print_option(FILE *out, const command_option *option)
{
    (void)fputs(".TP\n\\fB", out);
    if (option->letter) {
        (void)fprintf(out, "\\-%c, ", option->letter);
    }
    (void)fputs("\\-\\-", out);
    print_escaped(out, option->name, strlen(option->name));
    (void)fprintf(out, "\\fR \\fI%s\\fR\n", option->value ? option->value : "");
    print_line(out, option->help);
}

static void print_command(FILE *out, const command *c, const char *path)
{
    (void)fprintf(out, ".SS %s\n.B %s\n", path, path);
    print_line(out, command_usage(c));
    print_paragraphs(out, c->summary);
    for (const command_option *option = c->options; option && option->name; option++) {
        print_option(out, option);
    }
    if (c->description) {
        print_paragraphs(out, c->description);
    }
    for (const command *const *next = c->subcommands; next && *next; next++) {
        char longer[COMMAND_PATH_BYTES];
        (void)snprintf(longer, sizeof longer, "%.80s %.40s", path, (*next)->name);
        print_command(out, *next, longer);
    }
}

void command_print_manual(FILE *out, const command *program)
{
    (void)fprintf(out, ".TH %s 1 \"\" \"OPAF %s\" \"OPAF Manual\"\n.SH NAME\n%s \\- ",
                  program->name, OPAF_VERSION_STRING, program->name);
    print_line(out, program->summary);
    (void)fputs(".SH DESCRIPTION\n", out);
    print_command(out, program, program->name);
    (void)fputs(".SH EXIT STATUS\n"
                "0 on success, 2 for bad usage, 3 if a store has too few runs left, 4 if a query\n"
                "got no numbers, and 1 for any other failure. A command that fails leaves no\n"
                "output file, except for status 4 with \\-\\-keep\\-going.\n"
                ".SH SEE ALSO\n"
                ".BR opaf (1),\n.BR opaf\\-dealer (1),\n.BR opaf\\-online (1)\n",
                out);
}
