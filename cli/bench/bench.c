/* `opaf bench`: runs a benchmark in a supervised process, and writes what it found. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/command/progress_bar.h"
#include "bench/harness/follower.h"
#include "bench/harness/process.h"
#include "bench/machine.h"
#include "bench/paper/paper.h"
#include "bench/report/render.h"
#include "bench/report/summary.h"
#include "cli/bench/options.h"
#include "cli/commands.h"
#include "formats/json.h"

static opaf_status lead(const void *context, const char *folder, json_t **findings,
                        opaf_error *error)
{
    const bench_options *o = context;
    *findings = json_pack("{si so s[] s[] s[]}", "version", 1, "machine", machine_describe(),
                          "results", "sweep", "skipped");
    if (!*findings) {
        return FAIL_MEMORY(error);
    }
    leader l;
    opaf_status status = leader_start(&l, &o->leader, folder, error);
    if (status == OPAF_OK) {
        if (o->leader.listen) {
            json_object_set(*findings, "peer_machine", member(l.greeting, "machine"));
        }
        status = (o->paper ? paper_run : grid_run)(&l, &o->grid, *findings, error);
    }
    progress_bar_clear();
    leader_stop(&l, status == OPAF_OK ? NULL : error);
    return status;
}

static opaf_status follow_remote(const void *context, const char *folder, json_t **findings,
                                 opaf_error *error)
{
    const bench_options *o = context;
    path_name store = path_in(folder, "party2");
    *findings = json_object();
    return follow(&(follower_settings){o->connect, store.text, true, o->leader.timeout}, error);
}

static json_t *make_report(const json_t *findings)
{
    json_t *report = json_array();
    if (member(findings, "paper")) {
        json_array_extend(report, member(findings, "paper"));
    } else {
        summary_costs(report, findings);
        summary_plots(report, findings);
        summary_times(report, findings);
    }
    summary_machine(report, findings);
    return report;
}

typedef void renderer(FILE *out, const json_t *content);

/* Writes `content` and gives the file its name. */
static STATUS publish(output_file *file, renderer *render, const json_t *content, opaf_error *error)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (!stream) {
        return FAIL_MEMORY(error);
    }
    render(stream, content);
    bool failed = ferror(stream) != 0;
    failed = fclose(stream) != 0 || failed;
    opaf_status status = failed ? FAIL_MEMORY(error) : output_write(file, text, size, error);
    free(text);
    TRY(status);
    return output_commit(&file, 1, error);
}

static STATUS publish_as(const char *path, renderer *render, const json_t *content,
                         opaf_error *error)
{
    output_file *file = NULL;
    TRY(output_open(path, FILE_PUBLIC, &file, error));
    opaf_status status = publish(file, render, content, error);
    output_close(file);
    return status;
}

static STATUS publish_plots(const char *folder, const json_t *report, opaf_error *error)
{
    for (size_t i = 0; i < json_array_size(report); i++) {
        const json_t *plots = member(json_array_get(report, i), "plots");
        for (size_t j = 0; j < json_array_size(plots); j++) {
            char name[64];
            (void)snprintf(name, sizeof name, "%s.svg",
                           member_text(json_array_get(plots, j), "id"));
            TRY(publish_as(path_in(folder, name).text, render_svg, json_array_get(plots, j),
                           error));
        }
    }
    return OPAF_OK;
}

static STATUS publish_all(const arguments *args, json_t *findings, const json_t *report,
                          output_file *page, opaf_error *error)
{
    if (option_count(args, "json")) {
        TRY(json_print(json_incref(findings), error));
    } else if (option_count(args, "csv")) {
        TRY(publish_as("-", render_csv, member(findings, "results"), error));
    } else {
        TRY(publish_as("-", render_text, report, error));
    }
    if (option_count(args, "plots")) {
        TRY(publish_plots(option_text(args, "plots", 0), report, error));
    }
    return page ? publish(page, render_html, report, error) : OPAF_OK;
}

/* Bad paths are found before minutes of measuring, not after. */
static STATUS open_outputs(const arguments *args, output_file **page, opaf_error *error)
{
    const char *plots = option_text(args, "plots", 0);
    struct stat info;
    if (plots && (stat(plots, &info) != 0 || !S_ISDIR(info.st_mode))) {
        return FAIL(error, OPAF_ERROR_IO, "%s is not a folder. Make it first", plots);
    }
    const char *html = option_text(args, "html", 0);
    if (html && strcmp(html, "-") == 0) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "--html needs a file: standard output gets the tables");
    }
    return html ? output_open(html, FILE_PUBLIC, page, error) : OPAF_OK;
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    bench_options options;
    TRY(bench_options_read(args, &options, error));
    output_file *page = NULL;
    TRY(open_outputs(args, &page, error));
    json_t *findings = NULL;
    opaf_status status =
        supervise(options.connect ? follow_remote : lead, &options, &findings, error);
    if (status == OPAF_OK && !options.connect) {
        json_t *report = make_report(findings);
        status = report ? publish_all(args, findings, report, page, error) : FAIL_MEMORY(error);
        json_decref(report);
    }
    json_decref(findings);
    output_close(page);
    return status;
}

static const command_option options[] = {
    {"suite", 0, "LIST", "Any of " WORKLOAD_SUITES ". Default: fast, and with no names opaf too.",
     true},
    {"network", 0, "LIST",
     "loopback (the default), lan, wan, or a round trip and a bandwidth such as 10ms:100MB/s.",
     true},
    {"count", 0, "LIST", "Values or queries in a run. Default: 16384 values, or 1 query.", true},
    {"threads", 0, "N", "Threads that compute for each party. Default: 1.", false},
    {"repeats", 0, "N", "Timed runs. Default: as many as fit in about a second.", false},
    {"modes", 0, "LIST",
     "What to time beside warm: cold, preloaded, blocks, socket, later. Default: all; for a large "
     "model the last two.",
     true},
    {"bits", 0, "N", "The input's bits. Default: the scale + 4, or + 3 for the paper's tanh.",
     false},
    {"scale", 0, "N", "The input's fraction bits. Default: 16, or --bits less 4 below 19 bits.",
     false},
    {"out-bits", 0, "N", "The output's bits. Default: as in opaf plan.", false},
    {"out-scale", 0, "N", "The output's fraction bits. Default: the input's.", false},
    {"precision", 0, "N", "The paper's s', or a model's fraction bits.", false},
    {"input-range", 0, "LOW,HIGH",
     "The inputs that can occur. Default: a function's whole ring; 1,2 if it must be positive; for "
     "a model "
     "-1,1, widened to fit --input.",
     true},
    {"input-range-from", 0, "FILE", "A model's ranges from samples, as in opaf compile.", true},
    {"samples", 0, "FILE", "A model's typical inputs, which calibrate it as in opaf compile.",
     true},
    {"headroom", 0, "TIMES", "How far values may pass their peak on the samples. Default: 4.",
     false},
    {"input", 0, "FILE",
     "Queries for a model, a file for each input. Default: uniform in the range.", true},
    {"dim", 0, "NAME=N", "The length of a model's symbolic axis. Default: 1.", true},
    {"tolerance", 0, "X",
     "A model's allowed error, over its largest output. Default: 0.001, or 0.02 from its "
     "simulation if it is compiled.",
     false},
    {"joint", 0, NULL, "Let the two parties make the material, and time the transfers too.", false},
    {"paper", 0, NULL, "Run the paper's evaluation. Names then choose among its parts.", false},
    {"listen", 0, "HOST:PORT", "Be party 1, and wait for party 2 on another machine.", false},
    {"connect", 0, "HOST:PORT", "Be party 2 for the machine that listens.", false},
    {"timeout", 0, "SECONDS", "The longest wait for the other party. Default: 120.", false},
    {"json", 0, NULL, "Print one JSON document.", false},
    {"csv", 0, NULL, "Print one line for each result.", false},
    {"html", 0, "FILE", "Also write a report with plots, trying more counts and networks for them.",
     false},
    {"plots", 0, "FOLDER", "Also write those plots as SVG files.", false},
    {0}};

const command bench_command = {
    .name = "bench",
    .summary = "Measure offline and online cost apart.",
    .usage = "[FUNCTION | BLOCK | MODEL.onnx | MODEL.opaf]... [options]",
    .description =
        "Deals throwaway stores, runs two processes over TLS, and checks every output. A wrong one "
        "fails the command. With no names it measures exp, expn, sigmoid and tanh.\n\n"
        "The functions are " WORKLOAD_FUNCTIONS ". The building blocks are " WORKLOAD_BLOCKS
        ". The parts of --paper are " PAPER_PARTS ".\n\n"
        "The stores go in $TMPDIR, or else /var/tmp, and are removed afterwards. With --listen, "
        "party 2's store, its inputs and its outputs cross the network unencrypted, to whoever "
        "connects first. Use a network that you trust, and no private data.\n\n"
        "  opaf bench sigmoid --suite fast,opaf,sirnn --network lan,wan --html report.html\n"
        "  opaf bench model.onnx --input-range=-16,16\n"
        "  opaf bench model.opaf --input x.npy\n"
        "  opaf bench --paper rounds traffic",
    .options = options,
    .max_operands = GRID_MAX_ITEMS,
    .run = run,
};
