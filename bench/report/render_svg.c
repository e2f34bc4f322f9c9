/* One plot as SVG: its axes, ticks, series and legend. */
#include "bench/report/render.h"

#include <math.h>
#include <string.h>

enum {
    WIDTH = 500,
    LEFT = 72,
    RIGHT = WIDTH - 28,
    TOP = 46,
    BOTTOM = 270,
    LEGEND_TOP = BOTTOM + 66,
    LEGEND_LEFT = 18,
    LEGEND_LINE = 21,
    LEGEND_SAMPLE = 30, /* The room for a line and a marker before a name. */
    CHARACTER_WIDTH = 7,
    COLOURS = 6,
    MAX_MARKERS = 20 /* A longer series is a bare line. */
};

/* Class names are the page's too, when the plot stands inside one. */
static const char STYLE[] =
    "<style>.plot{font:13px system-ui,sans-serif;fill:#57606a}"
    ".plot .card{fill:#fff;stroke:#d8dee4}.plot .grid{stroke:#e6eaef}"
    ".plot .title{font-size:15px;font-weight:600;fill:#1f2328}"
    ".plot .line{fill:none;stroke:currentColor;stroke-width:2;stroke-linejoin:round}"
    ".plot .mark{fill:currentColor}"
    ".c0{color:#0969da}.c1{color:#d1570a}.c2{color:#1a7f64}.c3{color:#a23fc4}.c4{color:#946f00}"
    ".c5{color:#6e7781}"
    "@media(prefers-color-scheme:dark){.plot{fill:#9da7b3}.plot .card{fill:#161b22;stroke:#30363d}"
    ".plot .grid{stroke:#2a3038}.plot .title{fill:#e6edf3}"
    ".c0{color:#58a6ff}.c1{color:#f0883e}.c2{color:#3fc9a0}.c3{color:#d2a8ff}.c4{color:#e3c341}"
    ".c5{color:#9da7b3}}</style>\n";

static const struct {
    const char *marker; /* A path, relative to the point. */
    const char *dashes;
} SHAPES[] = {{"m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "none"},
              {"m-3.8-3.8h7.6v7.6h-7.6z", "7 4"},
              {"m0-5.2l5 9h-10z", "2 3"},
              {"m0-5.4l5.4 5.4l-5.4 5.4l-5.4-5.4z", "9 3 2 3"},
              {"m0 5.2l5-9h-10z", "13 4"},
              {"m-1.6-5h3.2v3.4h3.4v3.2h-3.4v3.4h-3.2v-3.4h-3.4v-3.2h3.4z", "4 6"}};

/* On a logarithmic axis the three numbers are exponents of ten. */
typedef struct {
    bool log;
    double low;
    double high;
    double step;
} scale;

static double coordinate(const json_t *points, size_t index, size_t axis)
{
    return json_number_value(json_array_get(json_array_get(points, index), axis));
}

/* 1, 2 or 5 times a power of ten, for at most six steps over `span`. */
static double round_step(double span)
{
    double power = pow(10, floor(log10(span / 6)));
    double factor = span / 6 / power;
    if (factor <= 2) {
        return factor <= 1 ? power : 2 * power;
    }
    return factor <= 5 ? 5 * power : 10 * power;
}

static scale fit_scale(const json_t *plot, size_t axis)
{
    scale s = {json_is_true(member(plot, axis ? "y.log" : "x.log")), INFINITY, -INFINITY, 1};
    const json_t *all = member(plot, "series");
    for (size_t i = 0; i < json_array_size(all); i++) {
        const json_t *points = member(json_array_get(all, i), "points");
        for (size_t j = 0; j < json_array_size(points); j++) {
            double value = coordinate(points, j, axis);
            s.low = fmin(s.low, s.log ? log10(value) : value);
            s.high = fmax(s.high, s.log ? log10(value) : value);
        }
    }
    if (s.low > s.high) {
        s.low = s.high = 0;
    }
    if (axis == 1 && !s.log) {
        s.low = fmin(s.low, 0);
    }
    double span = s.high > s.low ? s.high - s.low : fmax(fabs(s.low), 1);
    s.step = s.log ? ceil((ceil(s.high) - floor(s.low) + 1) / 8) : round_step(span);
    s.low = floor(s.low / s.step) * s.step;
    s.high = fmax(ceil(s.high / s.step) * s.step, s.low + s.step);
    return s;
}

static double place(const scale *s, double value, double from, double to)
{
    return from + (to - from) * ((s->log ? log10(value) : value) - s->low) / (s->high - s->low);
}

static number_text tick_label(double value)
{
    number_text out;
    if (fabs(value) >= 1e6) {
        (void)snprintf(out.text, sizeof out.text, "%gM", value / 1e6);
    } else if (fabs(value) >= 1e4) {
        (void)snprintf(out.text, sizeof out.text, "%gk", value / 1e3);
    } else {
        (void)snprintf(out.text, sizeof out.text, "%g", value);
    }
    return out;
}

static void write_tick(FILE *out, const scale *s, size_t axis, double value)
{
    if (axis == 0) {
        double x = place(s, value, LEFT, RIGHT);
        fprintf(out,
                "<path class=\"grid\" d=\"M%.1f %dV%d\"/>"
                "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">%s</text>\n",
                x, TOP, BOTTOM, x, BOTTOM + 19, tick_label(value).text);
    } else {
        double y = place(s, value, BOTTOM, TOP);
        fprintf(out,
                "<path class=\"grid\" d=\"M%d %.1fH%d\"/>"
                "<text x=\"%d\" y=\"%.1f\" text-anchor=\"end\">%s</text>\n",
                LEFT, y, RIGHT, LEFT - 8, y + 4, tick_label(value).text);
    }
}

static void write_axis(FILE *out, const json_t *plot, const scale *s, size_t axis)
{
    long steps = lround((s->high - s->low) / s->step);
    for (long i = 0; i <= steps; i++) {
        double at = (round(s->low / s->step) + (double)i) * s->step;
        write_tick(out, s, axis, s->log ? pow(10, at) : at);
        if (s->log && steps <= 2 && i < steps) {
            write_tick(out, s, axis, 2 * pow(10, at));
            write_tick(out, s, axis, 5 * pow(10, at));
        }
    }
    if (axis == 0) {
        fprintf(out, "<text x=\"%d\" y=\"%d\"", (LEFT + RIGHT) / 2, BOTTOM + 40);
    } else {
        fprintf(out, "<text transform=\"translate(21 %d) rotate(-90)\"", (TOP + BOTTOM) / 2);
    }
    fputs(" text-anchor=\"middle\">", out);
    render_escaped(out, member_text(plot, axis ? "y.label" : "x.label"));
    fputs("</text>\n", out);
}

typedef struct {
    int x;
    int y;
} position;

/* Where the legend's entry number `index` starts. Entries flow like words. */
static position legend_position(const json_t *plot, size_t index)
{
    position at = {LEGEND_LEFT, LEGEND_TOP};
    for (size_t i = 0;; i++) {
        const char *name = member_text(json_array_get(member(plot, "series"), i), "name");
        int width = LEGEND_SAMPLE + CHARACTER_WIDTH * (int)text_width(name) + 12;
        if (at.x > LEGEND_LEFT && at.x + width > WIDTH) {
            at = (position){LEGEND_LEFT, at.y + LEGEND_LINE};
        }
        if (i == index) {
            return at;
        }
        at.x += width;
    }
}

static void write_series(FILE *out, const json_t *plot, size_t index, const scale axes[2])
{
    const json_t *series = json_array_get(member(plot, "series"), index);
    const json_t *points = member(series, "points");
    size_t count = json_array_size(points);
    size_t shape = (size_t)member_number(series, "shape") % LENGTH(SHAPES);
    position legend = legend_position(plot, index);
    fprintf(out, "<g class=\"c%zu\">\n", (size_t)member_number(series, "colour") % COLOURS);
    if (json_is_true(member(plot, "joined"))) {
        fprintf(out, "<path class=\"line\" stroke-dasharray=\"%s\" d=\"M%d %dh24",
                SHAPES[shape].dashes, legend.x, legend.y - 4);
        for (size_t i = 0; i < count; i++) {
            fprintf(out, "%c%.1f %.1f", i ? 'L' : 'M',
                    place(&axes[0], coordinate(points, i, 0), LEFT, RIGHT),
                    place(&axes[1], coordinate(points, i, 1), BOTTOM, TOP));
        }
        fputs("\"/>\n", out);
    }
    if (count <= MAX_MARKERS || !json_is_true(member(plot, "joined"))) {
        fprintf(out, "<path class=\"mark\" d=\"M%d %d%s\"/>\n", legend.x + 12, legend.y - 4,
                SHAPES[shape].marker);
        for (size_t i = 0; i < count; i++) {
            double x = coordinate(points, i, 0);
            double y = coordinate(points, i, 1);
            fprintf(out, "<path class=\"mark\" d=\"M%.1f %.1f%s\"><title>%s; %s</title></path>\n",
                    place(&axes[0], x, LEFT, RIGHT), place(&axes[1], y, BOTTOM, TOP),
                    SHAPES[shape].marker, number_format(x).text, number_format(y).text);
        }
    }
    fprintf(out, "<text x=\"%d\" y=\"%d\">", legend.x + LEGEND_SAMPLE, legend.y);
    render_escaped(out, member_text(series, "name"));
    fputs("</text></g>\n", out);
}

void render_svg(FILE *out, const json_t *plot)
{
    size_t count = json_array_size(member(plot, "series"));
    int height = legend_position(plot, count ? count - 1 : 0).y + 16;
    const scale axes[2] = {fit_scale(plot, 0), fit_scale(plot, 1)};
    fprintf(out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"plot\" role=\"img\" width=\"%d\" "
            "height=\"%d\" viewBox=\"0 0 %d %d\" aria-label=\"",
            WIDTH, height, WIDTH, height);
    render_escaped(out, member_text(plot, "title"));
    fprintf(out,
            "\">\n%s<rect class=\"card\" x=\".5\" y=\".5\" width=\"%d\" height=\"%d\" rx=\"8\"/>\n"
            "<text class=\"title\" x=\"%d\" y=\"27\">",
            STYLE, WIDTH - 1, height - 1, LEGEND_LEFT);
    render_escaped(out, member_text(plot, "title"));
    fputs("</text>\n", out);
    write_axis(out, plot, &axes[0], 0);
    write_axis(out, plot, &axes[1], 1);
    for (size_t i = 0; i < count; i++) {
        write_series(out, plot, i, axes);
    }
    fputs("</svg>\n", out);
}
