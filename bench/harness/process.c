#include "bench/harness/process.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench/harness/control.h"
#include "bench/harness/folder.h"

opaf_status child_start(void (*task)(const void *context), const void *context, pid_t *out,
                        opaf_error *error)
{
    pid_t parent = getpid();
    pid_t child = fork();
    if (child < 0) {
        return FAIL_ERRNO(error, "cannot start a process");
    }
    if (child == 0) {
        if (prctl(PR_SET_PDEATHSIG, (unsigned long)SIGKILL) == 0 && getppid() == parent) {
            task(context);
        }
        _exit(0);
    }
    *out = child;
    return OPAF_OK;
}

void child_stop(pid_t *child)
{
    if (*child > 0) {
        (void)kill(*child, SIGKILL);
        while (waitpid(*child, NULL, 0) < 0 && errno == EINTR) {
        }
    }
    *child = 0;
}

typedef struct {
    supervised_task *task;
    const void *context;
    path_name folder;
    int ends[2]; /* The supervisor's, then the child's. */
} supervision;

static void run_task(const void *context)
{
    const supervision *s = context;
    json_t *result = NULL;
    opaf_error error;
    if (s->task(s->context, s->folder.text, &result, &error) != OPAF_OK ||
        control_send(s->ends[1], result, &error) != OPAF_OK) {
        control_send_failure(s->ends[1], &error);
    }
}

static STATUS await_result(int socket, int signals, json_t **result, opaf_error *error)
{
    struct pollfd watch[] = {{.fd = signals, .events = POLLIN}, {.fd = socket, .events = POLLIN}};
    while (poll(watch, LENGTH(watch), -1) < 0) {
        if (errno != EINTR) {
            return FAIL_ERRNO(error, "cannot wait for the benchmark");
        }
    }
    if (watch[0].revents) {
        return FAIL(error, OPAF_ERROR_IO, "interrupted");
    }
    char first = 0;
    if (recv(socket, &first, 1, MSG_PEEK) <= 0) {
        return FAIL(error, OPAF_ERROR_INTERNAL,
                    "the measuring process was killed. If memory ran out, lower --count");
    }
    return control_receive(socket, result, error);
}

static STATUS watch_task(supervision *s, int signals, json_t **result, opaf_error *error)
{
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, s->ends) != 0) {
        return FAIL_ERRNO(error, "cannot make a socket");
    }
    pid_t child = 0;
    opaf_status status = child_start(run_task, s, &child, error);
    (void)close(s->ends[1]);
    if (status == OPAF_OK) {
        status = await_result(s->ends[0], signals, result, error);
    }
    child_stop(&child);
    /* Every descendant holds the other end, so it closes with the last of them. */
    for (char rest[512]; read(s->ends[0], rest, sizeof rest) > 0;) {
    }
    (void)close(s->ends[0]);
    return status;
}

static STATUS watch_in_folder(supervision *s, int signals, json_t **result, opaf_error *error)
{
    const char *parent = getenv("TMPDIR");
    if (!parent || !*parent) {
        parent = access("/var/tmp", W_OK | X_OK) == 0 ? "/var/tmp" : "/tmp";
    }
    s->folder = path_in(parent, "opaf-bench-XXXXXX");
    if (!mkdtemp(s->folder.text)) {
        return FAIL_ERRNO(error, "cannot make a folder for the stores in %s (TMPDIR sets where)",
                          parent);
    }
    opaf_status status = watch_task(s, signals, result, error);
    folder_remove(s->folder.text);
    return status;
}

opaf_status supervise(supervised_task *task, const void *context, json_t **result,
                      opaf_error *error)
{
    static const int endings[] = {SIGINT, SIGTERM, SIGHUP};
    sigset_t held;
    sigset_t before;
    (void)sigemptyset(&held);
    for (size_t i = 0; i < LENGTH(endings); i++) {
        struct sigaction action;
        /* A signal that is ignored, as under nohup, stays so. */
        if (sigaction(endings[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN) {
            (void)sigaddset(&held, endings[i]);
        }
    }
    int signals = signalfd(-1, &held, SFD_CLOEXEC | SFD_NONBLOCK);
    if (signals < 0) {
        return FAIL_ERRNO(error, "cannot watch for signals");
    }
    (void)sigprocmask(SIG_BLOCK, &held, &before);
    supervision s = {.task = task, .context = context};
    opaf_status status = watch_in_folder(&s, signals, result, error);
    if (status != OPAF_OK) {
        for (struct signalfd_siginfo seen; read(signals, &seen, sizeof seen) > 0;) {
        }
    }
    (void)close(signals);
    (void)sigprocmask(SIG_SETMASK, &before, NULL);
    return status;
}
