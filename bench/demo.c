/* The demo subcommand: one flood against two servers of its own, with the guard off and on. */
#include <errno.h>
#include <limits.h>
#include <netinet/in.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "output/output.h"
#include "subcommands.h"

#define START_POLL_NS (10 * NS_PER_MS)

enum {
    START_POLLS = 1000,
    CANNOT_RUN = 127,
};

static struct sockaddr_in loopback(size_t port)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)port),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

/* 0 if there is none. */
static size_t free_port(void)
{
    struct sockaddr_in address = loopback(0);
    socklen_t size = sizeof address;
    int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (probe >= 0 && bind(probe, (struct sockaddr *)&address, size) == 0)
        getsockname(probe, (struct sockaddr *)&address, &size);
    close(probe);
    return ntohs(address.sin_port);
}

static bool answers(size_t port)
{
    struct sockaddr_in address = loopback(port);
    int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool connected = probe >= 0 && connect(probe, (struct sockaddr *)&address, sizeof address) == 0;
    close(probe);
    return connected;
}

static void find_server(const struct options *options, char path[PATH_MAX])
{
    char self[PATH_MAX] = "";
    const char *slash =
        readlink("/proc/self/exe", self, sizeof self - 1) > 0 ? strrchr(self, '/') : NULL;
    if (options->server)
        snprintf(path, PATH_MAX, "%s", options->server);
    else
        snprintf(path, PATH_MAX, "%.*slevee-server", slash ? (int)(slash + 1 - self) : 0, self);
}

/* It gets no LEVEE_ variables, reads and writes no file, and dies with this program. */
static void become_server(const char *path, size_t port, bool guarded)
{
    char number[RESP_INTEGER_SIZE + 1] = "";
    resp_format_integer(number, (int64_t)port);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    execle(path, path, "--port", number, "--hash-guard", guarded ? "yes" : "no",
           "--enable-debug-command", "local", "--save", "", "--dir", "/", "--dbfilename",
           "levee-demo.rdb", "--logfile", "/dev/null", NULL, (char *[]){NULL});
    complain("cannot run %s: %s; name it with --server", path, strerror(errno));
    _exit(CANNOT_RUN);
}

static bool flood(struct options options, bool guarded, struct comparison *comparison)
{
    char path[PATH_MAX];
    find_server(&options, path);
    options.host = "127.0.0.1";
    options.port = free_port();
    options.socket = options.password = NULL;
    pid_t server = fork();
    if (server < 0)
        return complain("cannot start a server: %s", strerror(errno));
    if (server == 0)
        become_server(path, options.port, guarded);
    for (int i = 0; i < START_POLLS && !answers(options.port); i++) {
        if (waitpid(server, NULL, WNOHANG) == server)
            return false;
        sleep_ns(START_POLL_NS);
    }
    struct rig rig;
    bool ran = rig_open(&rig, &options) && comparison_run(&rig, "leaked", comparison);
    ran = rig_close(&rig) && ran;
    kill(server, SIGKILL);
    waitpid(server, NULL, 0);
    return ran && tally_is_clean(comparison->attack.tally);
}

bool subcommand_demo(const struct options *options)
{
    struct comparison *cases = allocate(2, sizeof *cases);
    bool ran = flood(*options, false, &cases[0]) && flood(*options, true, &cases[1]);
    if (ran)
        text_print_demo(&cases[0], &cases[1]);
    free(cases);
    return ran;
}
