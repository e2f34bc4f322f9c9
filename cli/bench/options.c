#include "cli/bench/options.h"

#include <stdlib.h>
#include <string.h>

#include "bench/paper/paper.h"
#include "cli/sample_files.h"
#include "offline/range_options.h"

enum {
    MAX_REPEATS = 100000,
    MAX_THREADS = 256,
    OPTION_NAME_BYTES = 24
};

typedef struct {
    char *items[GRID_MAX_ITEMS];
    size_t count;
} word_list;

/* An option's values, split at commas. */
static STATUS read_list(const arguments *args, const char *name, bench_options *o, word_list *out,
                        opaf_error *error)
{
    *out = (word_list){0};
    for (size_t i = 0; i < option_count(args, name); i++) {
        const char *text = option_text(args, name, i);
        size_t size = strlen(text) + 1;
        if (size > sizeof o->words - o->words_used) {
            return FAIL(error, OPAF_ERROR_USAGE, "--%s is too long", name);
        }
        char *rest = memcpy(o->words + o->words_used, text, size);
        o->words_used += size;
        while (rest) {
            if (out->count == GRID_MAX_ITEMS) {
                return FAIL(error, OPAF_ERROR_USAGE, "--%s takes at most %d items", name,
                            GRID_MAX_ITEMS);
            }
            out->items[out->count++] = strsep(&rest, ",");
        }
    }
    return OPAF_OK;
}

static STATUS read_count(const char *name, const char *text, size_t *out, opaf_error *error)
{
    *out = text[strspn(text, "0123456789")] ? 0 : strtoull(text, NULL, 10);
    if (*out < 1 || *out > PARTY_MAX_COUNT) {
        return FAIL(error, OPAF_ERROR_USAGE, "--%s needs whole numbers from 1 to %d, not '%s'",
                    name, PARTY_MAX_COUNT, text);
    }
    return OPAF_OK;
}

static STATUS read_modes(const word_list *words, unsigned *modes, opaf_error *error)
{
    static const char *const names[MODE_COUNT] = {"warm",   "cold",   "preloaded",
                                                  "blocks", "socket", "later"};
    *modes = words->count ? MODES_WARM_ONLY : MODES_DEFAULT;
    for (size_t i = 0; i < words->count; i++) {
        unsigned mode = 0;
        while (mode < MODE_COUNT && strcmp(words->items[i], names[mode]) != 0) {
            mode++;
        }
        if (mode == MODE_COUNT) {
            return FAIL(
                error, OPAF_ERROR_USAGE,
                "'%s' is not a mode. The modes are warm, cold, preloaded, blocks, socket and later",
                words->items[i]);
        }
        *modes |= 1U << mode;
    }
    return OPAF_OK;
}

static STATUS read_lists(const arguments *args, bench_options *o, opaf_error *error)
{
    grid *g = &o->grid;
    word_list words;
    TRY(read_list(args, "suite", o, &words, error));
    for (; g->suite_count < words.count; g->suite_count++) {
        g->suites[g->suite_count] = words.items[g->suite_count];
        TRY(workload_check_suite(g->suites[g->suite_count], error));
    }
    TRY(read_list(args, "count", o, &words, error));
    for (; g->count_count < words.count; g->count_count++) {
        TRY(read_count("count", words.items[g->count_count], &g->counts[g->count_count], error));
    }
    TRY(read_list(args, "network", o, &words, error));
    for (; g->network_count < words.count; g->network_count++) {
        TRY(network_parse(words.items[g->network_count], &g->networks[g->network_count], error));
    }
    TRY(read_list(args, "modes", o, &words, error));
    return read_modes(&words, &g->modes, error);
}

static STATUS read_unsigned(const arguments *args, const char *name, unsigned low, unsigned high,
                            unsigned *value, opaf_error *error)
{
    uint64_t wide = *value;
    TRY(option_uint(args, name, low, high, &wide, error));
    *value = (unsigned)wide;
    return OPAF_OK;
}

static STATUS read_formats(const arguments *args, workload_request *r, opaf_error *error)
{
    TRY(read_unsigned(args, "bits", 1, 64, &r->in.bits, error));
    r->in.scale = PAPER_SCALE;
    if (r->in.bits > 0 && r->in.bits < PAPER_SCALE + 3) {
        r->in.scale = r->in.bits > 4 ? r->in.bits - 4 : 0; /* The paper's four integer bits. */
    }
    TRY(read_unsigned(args, "scale", 0, 60, &r->in.scale, error));
    r->out.scale = r->in.scale;
    TRY(read_unsigned(args, "out-bits", 1, 64, &r->out.bits, error));
    TRY(read_unsigned(args, "out-scale", 0, 60, &r->out.scale, error));
    TRY(read_unsigned(args, "precision", 1, 64, &r->precision, error));
    r->is_joint = option_count(args, "joint") > 0;
    r->has_range = option_count(args, "input-range") > 0;
    return option_range(args, "input-range", r->range, error);
}

static STATUS read_model_options(const arguments *args, bench_options *o, opaf_error *error)
{
    workload_request *r = &o->grid.request;
    r->input_path_count = option_count(args, "input");
    if (r->input_path_count > CIRCUIT_MAX_PORTS) {
        return FAIL(error, OPAF_ERROR_USAGE, "a model has at most %d inputs", CIRCUIT_MAX_PORTS);
    }
    for (size_t i = 0; i < r->input_path_count; i++) {
        r->input_paths[i] = option_text(args, "input", i);
    }
    word_list words;
    TRY(read_list(args, "dim", o, &words, error));
    for (size_t i = 0; i < words.count; i++) {
        char *length = words.items[i];
        o->axes[i].name = strsep(&length, "=");
        TRY(read_count("dim", length ? length : "", &o->axes[i].length, error));
    }
    r->import = (import_options){.axes = o->axes, .axis_count = words.count};
    r->tolerance = -1;
    return option_real(args, "tolerance", 0, 1, &r->tolerance, error);
}

/* Whether one of the space-separated `names` is given. If so, `found` gets it. */
static bool find_given(const arguments *args, const char *names, char found[OPTION_NAME_BYTES])
{
    while (*names) {
        size_t length = strcspn(names, " ");
        memcpy(found, names, length);
        found[length] = '\0';
        if (option_count(args, found) > 0) {
            return true;
        }
        names += length + (names[length] == ' ');
    }
    return false;
}

/* With `mode`, none of the space-separated `others` may be given. */
static STATUS exclude(const arguments *args, const char *mode, const char *others, const char *why,
                      opaf_error *error)
{
    char name[OPTION_NAME_BYTES];
    if (option_count(args, mode) > 0 && find_given(args, others, name)) {
        return FAIL(error, OPAF_ERROR_USAGE, "--%s cannot go with --%s: %s", name, mode, why);
    }
    return OPAF_OK;
}

#define COMPILING_OPTIONS "suite precision input-range input-range-from samples headroom dim"

static STATUS read_names(const arguments *args, bench_options *o, opaf_error *error)
{
    grid *g = &o->grid;
    bool has_model = false;
    size_t compiled = 0;
    for (; g->name_count < operand_count(args); g->name_count++) {
        const char *name = g->names[g->name_count] = operand(args, g->name_count);
        workload_kind kind = WORKLOAD_FUNCTION;
        TRY(o->paper ? paper_check_part(name, error) : workload_classify(name, &kind, error));
        has_model = has_model || kind == WORKLOAD_MODEL;
        compiled += kind == WORKLOAD_MODEL && workload_is_compiled(name);
    }
    char option[OPTION_NAME_BYTES];
    if (compiled > 0 && compiled == g->name_count && find_given(args, COMPILING_OPTIONS, option)) {
        return FAIL(error, OPAF_ERROR_USAGE, "%s is compiled already, so --%s cannot change it",
                    g->names[0], option);
    }
    if (!has_model && find_given(args, "input samples headroom", option)) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "--%s is for models. A function's inputs cover its ring, or --input-range",
                    option);
    }
    if (has_model && (range_options_present(args) || option_count(args, "headroom") > 0)) {
        g->request.ranges = &o->ranges;
        TRY(range_options_read(args, &o->ranges, error));
        o->ranges.load = load_sample_file;
    }
    return OPAF_OK;
}

#define JOB_OPTIONS \
    COMPILING_OPTIONS " joint network modes bits scale out-bits out-scale input tolerance"

static STATUS check_combination(const arguments *args, opaf_error *error)
{
    static const char decides[] = "the side that listens says what to run, and reports";
    TRY(exclude(args, "json", "csv", "both print to standard output", error));
    TRY(exclude(args, "paper", JOB_OPTIONS " listen", "it uses the paper's settings", error));
    TRY(exclude(args, "listen", "network", "the network is the real one", error));
    TRY(exclude(args, "connect",
                JOB_OPTIONS " count repeats threads paper listen json csv html plots", decides,
                error));
    if (option_count(args, "connect") > 0 && operand_count(args) > 0) {
        return FAIL(error, OPAF_ERROR_USAGE, "--connect takes no names: %s", decides);
    }
    return OPAF_OK;
}

static void apply_defaults(bench_options *o)
{
    grid *g = &o->grid;
    if (g->suite_count == 0) {
        g->suites[g->suite_count++] = "fast";
        if (g->name_count == 0) {
            g->suites[g->suite_count++] = "opaf";
        }
    }
    if (g->name_count == 0 && !o->paper) {
        for (function_kind kind = 0; kind <= FUNCTION_TANH; kind++) {
            g->names[g->name_count++] = function_name(kind);
        }
    }
    if (g->network_count == 0) {
        g->networks[g->network_count++] = BENCH_LOOPBACK;
    }
}

opaf_status bench_options_read(const arguments *args, bench_options *out, opaf_error *error)
{
    *out = (bench_options){
        .leader = {.listen = option_text(args, "listen", 0), .threads = 1, .timeout = 120},
        .paper = option_count(args, "paper") > 0,
        .connect = option_text(args, "connect", 0)};
    TRY(check_combination(args, error));
    TRY(read_lists(args, out, error));
    TRY(read_formats(args, &out->grid.request, error));
    TRY(read_model_options(args, out, error));
    TRY(read_names(args, out, error));
    unsigned repeats = 0;
    TRY(read_unsigned(args, "repeats", 1, MAX_REPEATS, &repeats, error));
    TRY(read_unsigned(args, "threads", 1, MAX_THREADS, &out->leader.threads, error));
    TRY(option_real(args, "timeout", 0.001, 1e6, &out->leader.timeout, error));
    out->grid.repeats = repeats;
    out->grid.sweep = option_count(args, "html") > 0 || option_count(args, "plots") > 0;
    apply_defaults(out);
    return OPAF_OK;
}
