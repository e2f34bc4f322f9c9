/* What a program changes about its own process, and the library leaves to its caller. */
#include "base/command/internal.h"

#include <fcntl.h>
#include <malloc.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <openssl/crypto.h>

/* Each program holds keys, weights or inputs. The flag also keeps out the debuggers of the same
 * user, and a handler that core_pattern pipes to. The limit holds where a sandbox refuses prctl. */
static void forbid_dumps(void)
{
    (void)prctl(PR_SET_DUMPABLE, 0UL, 0UL, 0UL, 0UL);
    (void)setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
}

/* Otherwise the next file or socket to be opened would receive what is printed. The stand-in is
 * opened the wrong way round, so that using it still fails. */
static void occupy_closed_streams(void)
{
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++) {
        if (fcntl(stream, F_GETFD) < 0) {
            (void)open("/dev/null", stream == STDIN_FILENO ? O_WRONLY : O_RDONLY);
        }
    }
}

void command_prepare_process(void)
{
    forbid_dumps();
    /* A closed pipe or a file size limit is then an ordinary failure, with a message. */
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
    occupy_closed_streams();
    /* OPAF's algorithms are fixed, and an openssl.cnf could only take them away or replace them. */
    (void)OPENSSL_init_crypto(OPENSSL_INIT_NO_LOAD_CONFIG, NULL);
}

void command_keep_heap(void)
{
#ifdef M_TRIM_THRESHOLD
    (void)mallopt(M_ARENA_MAX, 1); /* Or each thread's heap would keep its own. */
    (void)mallopt(M_MMAP_THRESHOLD, 1 << 20);
    (void)mallopt(M_TRIM_THRESHOLD, 64 << 20);
#endif
}
