/* A benchmark's report as one HTML page, with its plots inside it. */
#include "bench/report/render.h"

#include <string.h>

static const char HEAD[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" "
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<title>OPAF benchmark</title>\n<style>\n"
    ":root{color-scheme:light dark;--page:#f6f8fa;--card:#fff;--ink:#1f2328;--faint:#57606a;"
    "--rule:#d8dee4;--link:#0969da}\n"
    "@media(prefers-color-scheme:dark){:root{--page:#0d1117;--card:#161b22;--ink:#e6edf3;"
    "--faint:#9da7b3;--rule:#30363d;--link:#58a6ff}}\n"
    "body{margin:0 auto;max-width:72rem;padding:1.5rem 1rem 4rem;background:var(--page);"
    "color:var(--ink);font:16px/1.5 system-ui,sans-serif}\n"
    "h1{font-size:1.9rem;margin:0 0 .5rem}\n"
    "h2{font-size:1.25rem;line-height:1.3;margin:2.5rem 0 .75rem}\n"
    "p{max-width:48rem;margin:.75rem 0;overflow-wrap:anywhere}\n"
    "nav{display:flex;flex-wrap:wrap;gap:.1rem 1.25rem;font-size:.9rem}\n"
    "a{color:var(--link);text-decoration:none}a:hover{text-decoration:underline}\n"
    ".table{overflow-x:auto;width:fit-content;max-width:100%;box-sizing:border-box;"
    "border:1px solid var(--rule);border-radius:8px;background:var(--card)}\n"
    "table{border-collapse:collapse;font-size:.875rem;font-variant-numeric:tabular-nums}\n"
    "th,td{padding:.35rem .7rem;text-align:right;white-space:nowrap}\n"
    "th{vertical-align:bottom;color:var(--faint);font-weight:600;line-height:1.25}\n"
    "td{border-top:1px solid var(--rule)}\n"
    "tbody tr:hover{background:var(--page)}\n"
    ".text{text-align:left}td.long{white-space:normal;min-width:16rem;overflow-wrap:anywhere}\n"
    ".plots{display:grid;gap:1rem;margin:1rem 0;align-items:start;"
    "grid-template-columns:repeat(auto-fill,minmax(min(100%,26rem),1fr))}\n"
    ".plots svg{width:100%;height:auto}\n"
    "@media(max-width:40rem){body{padding:1rem .6rem;font-size:15px}table{font-size:.72rem}"
    "th,td{padding:.3rem .3rem}}\n"
    "</style>\n</head>\n<body>\n<h1>OPAF benchmark</h1>\n";

enum {
    LONG_CELL = 32 /* A cell of more characters may wrap. */
};

void render_escaped(FILE *out, const char *text)
{
    for (; *text; text++) {
        if (*text == '<' || *text == '>' || *text == '&' || *text == '"' || *text == '\'') {
            fprintf(out, "&#%d;", *text);
        } else {
            fputc(*text, out);
        }
    }
}

static void write_between(FILE *out, const char *before, const char *text, const char *after)
{
    fputs(before, out);
    render_escaped(out, text);
    fputs(after, out);
}

static void write_row(FILE *out, const json_t *section, const json_t *row, const char *tag)
{
    fputs("<tr>", out);
    for (size_t i = 0; i < json_array_size(member(section, "columns")); i++) {
        number_text room;
        const char *text = cell_format(json_array_get(row, i), &room);
        fprintf(out, "<%s", tag);
        if (column_is_text(section, i)) {
            fprintf(out, " class=\"text%s\"", text_width(text) > LONG_CELL ? " long" : "");
        }
        fputc('>', out);
        const char *comma = row == member(section, "columns") ? strstr(text, ", ") : NULL;
        if (comma) {
            char upper[LONG_CELL];
            (void)snprintf(upper, sizeof upper, "%.*s", (int)(comma - text), text);
            write_between(out, "", upper, "<br>");
        }
        render_escaped(out, comma ? comma + 2 : text);
        fprintf(out, "</%s>", tag);
    }
    fputs("</tr>\n", out);
}

static void write_section(FILE *out, const json_t *section)
{
    const json_t *rows = member(section, "rows");
    const json_t *plots = member(section, "plots");
    const json_t *text = member(section, "text");
    write_between(out, "<section id=\"", member_text(section, "id"), "\">\n");
    write_between(out, "<h2>", member_text(section, "title"), "</h2>\n");
    if (json_array_size(rows) > 0) {
        fputs("<div class=\"table\" tabindex=\"0\"><table>\n<thead>", out);
        write_row(out, section, member(section, "columns"), "th");
        fputs("</thead>\n<tbody>\n", out);
        for (size_t i = 0; i < json_array_size(rows); i++) {
            write_row(out, section, json_array_get(rows, i), "td");
        }
        fputs("</tbody></table></div>\n", out);
    }
    if (json_array_size(plots) > 0) {
        fputs("<div class=\"plots\">\n", out);
        for (size_t i = 0; i < json_array_size(plots); i++) {
            render_svg(out, json_array_get(plots, i));
        }
        fputs("</div>\n", out);
    }
    for (size_t i = 0; i < json_array_size(text); i++) {
        write_between(out, "<p>", json_string_value(json_array_get(text, i)), "</p>\n");
    }
    fputs("</section>\n", out);
}

void render_html(FILE *out, const json_t *report)
{
    fputs(HEAD, out);
    fputs("<nav>\n", out);
    for (size_t i = 0; i < json_array_size(report); i++) {
        const json_t *section = json_array_get(report, i);
        write_between(out, "<a href=\"#", member_text(section, "id"), "\">");
        write_between(out, "", member_text(section, "title"), "</a>\n");
    }
    fputs("</nav>\n", out);
    for (size_t i = 0; i < json_array_size(report); i++) {
        write_section(out, json_array_get(report, i));
    }
    fputs("</body>\n</html>\n", out);
}
