/* What the command line of `opaf bench` asks for. */
#ifndef OPAF_CLI_BENCH_OPTIONS_H
#define OPAF_CLI_BENCH_OPTIONS_H

#include "base/command/command.h"
#include "bench/grid.h"

typedef struct {
    grid grid;
    leader_settings leader;
    bool paper;
    const char *connect;

    /* The items of the lists, which the grid points to. */
    char words[4096];
    size_t words_used;
    import_axis axes[GRID_MAX_ITEMS];
    range_declaration ranges;
} bench_options;

/* Refuses unknown names and options that cannot go together, before anything is measured. */
STATUS bench_options_read(const arguments *args, bench_options *out, opaf_error *error);

#endif
