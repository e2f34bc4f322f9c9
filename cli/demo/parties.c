/* The demo's deal, and its two opaf-online processes. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <opaf/opaf.h>

#include "bench/harness/folder.h"
#include "bench/harness/process.h"
#include "cli/demo/demo.h"
#include "dealer/generate/generate.h"

#define PROGRAM "opaf-online"
#define REPORT "report.json"

enum {
    MAX_WORDS = 16,
    NOT_STARTED = 127
};

typedef struct {
    const char *words[MAX_WORDS];
    size_t word_count;
    const char *log;
    pid_t process;
} party;

static void add_words(party *p, const char *const *words)
{
    for (; *words != NULL && p->word_count + 1 < MAX_WORDS; words++) {
        p->words[p->word_count++] = *words;
    }
}

/* Prefers the program beside this one, which is of the same version. */
static void become_party(const void *context)
{
    const party *p = context;
    int log = open(p->log, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    (void)dup2(log, STDOUT_FILENO);
    (void)dup2(log, STDERR_FILENO);
    char own[PATH_MAX] = {0};
    char *slash = readlink("/proc/self/exe", own, sizeof own - 1) > 0 ? strrchr(own, '/') : NULL;
    if (slash != NULL) {
        *slash = '\0';
        (void)execv(path_in(own, PROGRAM).text, (char *const *)p->words);
    }
    (void)execvp(PROGRAM, (char *const *)p->words);
    _exit(NOT_STARTED);
}

static STATUS explain(const party *p, int number, int outcome, opaf_error *error)
{
    if (WIFEXITED(outcome) && WEXITSTATUS(outcome) == NOT_STARTED) {
        return FAIL(error, OPAF_ERROR_IO,
                    PROGRAM " is neither beside this program nor on the PATH. Install all of OPAF");
    }
    buffer log = {0};
    opaf_status status = file_read(p->log, 1 << 20, &log, error);
    if (status == OPAF_OK) {
        status = FAIL(error, OPAF_ERROR_PEER, "party %d failed. %.*s", number, (int)log.size,
                      log.size > 0 ? (const char *)log.data : "");
    }
    buffer_free(&log);
    return status;
}

static STATUS run_both(party *parties, opaf_error *error)
{
    for (size_t i = 0; i < 2; i++) {
        TRY(child_start(become_party, &parties[i], &parties[i].process, error));
    }
    while (parties[0].process != 0 || parties[1].process != 0) {
        int outcome = 0;
        pid_t ended = wait(&outcome);
        if (ended < 0 && errno != EINTR) {
            return FAIL_ERRNO(error, "cannot wait for " PROGRAM);
        }
        for (int i = 0; i < 2; i++) {
            if (ended == parties[i].process) {
                parties[i].process = 0;
                TRY(outcome == 0 ? OPAF_OK : explain(&parties[i], i + 1, outcome, error));
            }
        }
    }
    return OPAF_OK;
}

static STATUS run_online(const char *const *const words[2], opaf_error *error)
{
    opaf_listener *probe = NULL;
    TRY(opaf_listen("127.0.0.1:0", &probe, error));
    char address[32];
    (void)snprintf(address, sizeof address, "%s", opaf_listener_address(probe));
    opaf_listener_close(probe);

    party parties[] = {{{PROGRAM}, 1, "party1.log", 0}, {{PROGRAM}, 1, "party2.log", 0}};
    add_words(&parties[0], words[0]);
    add_words(&parties[0], (const char *[]){"--store", "deal/party1", "--listen", address, NULL});
    add_words(&parties[1], words[1]);
    add_words(&parties[1], (const char *[]){"--store", "deal/party2", "--connect", address,
                                            "--report", REPORT, NULL});
    opaf_status status = run_both(parties, error);
    child_stop(&parties[0].process);
    child_stop(&parties[1].process);
    return status;
}

STATUS demo_parties(const plan *p, uint64_t runs, const char *const *const words[2], json_t **cost,
                    opaf_error *error)
{
    generate_result dealt;
    TRY(generate_stores(p, "deal", &(generate_options){.runs = runs}, &dealt, error));
    TRY(run_online(words, error));

    double seconds = 0;
    json_int_t rounds = 0;
    json_int_t sent = 0;
    json_int_t received = 0;
    json_t *report = json_load_file(REPORT, 0, NULL);
    int unread = json_unpack(report, "{s{sF sI sI sI}}", "online", "seconds", &seconds, "rounds",
                             &rounds, "bytes_sent", &sent, "bytes_received", &received);
    json_decref(report);
    if (unread != 0) {
        return FAIL(error, OPAF_ERROR_INTERNAL, PROGRAM " wrote no report of its cost");
    }
    uint64_t stored = dealt.bytes[0] + dealt.bytes[1];
    *cost = json_pack("{ss s{sf sI} s{sf sI sI}}", "suite", p->suite, "offline", "seconds",
                      dealt.seconds, "bytes", (json_int_t)stored, "online", "seconds", seconds,
                      "bytes", sent + received, "rounds", rounds);
    return *cost == NULL ? FAIL_MEMORY(error) : OPAF_OK;
}
