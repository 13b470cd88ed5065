/* levee-server: reads the settings, builds the service and its network, and takes them down. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "commands/commands.h"
#include "config/environment.h"
#include "config/help.h"
#include "config/loader.h"
#include "dispatch/setup.h"
#include "dispatch/tables.h"
#include "network/loop.h"
#include "persistence/recovery.h"
#include "replication/replication.h"
#include "support/system.h"

enum {
    SPARE_DESCRIPTORS = 8
};

struct server {
    struct settings settings;
    struct loader loader;
    struct memory memory;
    struct service service;
    struct persistence persistence;
    struct replication replication;
    uv_loop_t loop;
    struct network network;
};

static bool is_exposed(const struct settings *settings)
{
    const char *rest = settings->bind;
    bool has_tcp = settings->port > 0 || settings->tls.port > 0;
    for (struct resp_string word; has_tcp && text_next_word(&rest, &word);) {
        const char *host = word.data + (word.data[0] == '-');
        if (strncmp(host, "127.", 4) != 0 && strncmp(host, "::1", 3) != 0 &&
            strncmp(host, "localhost", 9) != 0)
            return true;
    }
    return false;
}

static void log_warnings(const struct server *server)
{
    const struct settings *settings = &server->settings;
    const struct log *log = &server->service.log;
    if (server->loader.ignored[0])
        log_write(log, LOG_WARNING, "These settings do not apply to Levee and are ignored: %s",
                  server->loader.ignored);
    if (!settings->hash_guard)
        log_write(log, LOG_WARNING,
                  "The hash guard is off (--hash-guard no): a flood will slow this server down");
    if (settings->enable_debug_command == DEBUG_YES)
        log_write(log, LOG_WARNING, "DEBUG is enabled: any client can learn the hash function");
    if (settings_have_password(settings) || !is_exposed(settings))
        return;
    if (settings->protected_mode)
        log_write(
            log, LOG_WARNING,
            "There is no password, so protected mode refuses clients from other hosts. Set "
            "LEVEE_REQUIREPASS or LEVEE_REQUIREPASS_FILE (--requirepass, --requirepass-file), "
            "or else LEVEE_PROTECTED_MODE=no (--protected-mode no)");
    else if (settings->port > 0 || settings->tls.auth_clients != CERTIFICATES_REQUIRED)
        log_write(
            log, LOG_WARNING,
            "There is no password and protected mode is off: whoever can connect has all the data");
}

static void log_ready(const struct server *server)
{
    const struct settings *settings = &server->settings;
    const struct log *log = &server->service.log;
    if (settings->port > 0)
        log_write(log, LOG_NOTICE, "Listening on %s port %" PRId64, settings->bind, settings->port);
    if (settings->tls.port > 0)
        log_write(log, LOG_NOTICE, "Listening on %s port %" PRId64 " with TLS", settings->bind,
                  settings->tls.port);
    if (settings->unixsocket[0])
        log_write(log, LOG_NOTICE, "Listening on %s", settings->unixsocket);
    log_write(log, LOG_NOTICE, "Ready to accept connections (Levee " LEVEE_VERSION ")");
}

static void fit_memory_to_container(struct server *server)
{
    struct settings *settings = &server->settings;
    size_t limit = settings->maxmemory == 0 && settings->maxmemory_cgroup_percent > 0
                       ? system_memory_limit()
                       : 0;
    if (limit == 0)
        return;
    settings->maxmemory = (int64_t)(limit / 100) * settings->maxmemory_cgroup_percent;
    settings->container_maxmemory = settings->maxmemory;
    log_write(&server->service.log, LOG_NOTICE,
              "maxmemory is set to %" PRId64 " bytes, %" PRId64
              "%% of the container's limit of %zu",
              settings->maxmemory, settings->maxmemory_cgroup_percent, limit);
}

static void serve_turn(void *network)
{
    network_run_turn(network);
}

static bool pause_loading(void *loading)
{
    return loading_pause(loading);
}

/* Opens the sockets and loads the data. Also false if the server is told to stop meanwhile. */
static bool start(struct server *server, struct problem *problem)
{
    struct service *service = &server->service;
    struct persistence *persistence = &server->persistence;
    struct patience patience = {0};
    service->loading = true;
    persistence->claims.patience = &patience;
    bool opened = network_open(&server->network, &server->loop, service, &patience, problem) &&
                  persistence_claim(persistence, &server->settings, problem);
    persistence->claims.patience = NULL;
    loading_begin(&persistence->loading, serve_turn, &server->network);
    if (!opened || service->stopping || !recovery_load(persistence, problem))
        return false;
    replication_start(&server->replication, &persistence->loaded.position);
    service_apply_settings(service);
    if (server->settings.hash_freeze_on_load)
        tables_freeze_all(service, pause_loading, &persistence->loading);
    service->loading = false;
    return !service->stopping;
}

static bool serve(struct server *server, struct problem *problem)
{
    int status = uv_loop_init(&server->loop);
    if (status < 0)
        return problem_set(problem, "cannot start the event loop: %s", uv_strerror(status));
    system_drop_linking_pages();
    fit_memory_to_container(server);
    persistence_init(&server->persistence, &server->service, &server->loop);
    replication_init(&server->replication, &server->service);
    if (start(server, problem)) {
        log_warnings(server);
        log_ready(server);
        network_run(&server->network);
    }
    if (server->service.stopping)
        log_write(&server->service.log, LOG_NOTICE, "Stopped");
    replication_close(&server->replication);
    persistence_close(&server->persistence);
    /* Closing the network restores the default action, and a second signal must not cut in. */
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    network_close(&server->network);
    signal(SIGTERM, SIG_IGN);
    signal(SIGINT, SIG_IGN);
    uv_loop_close(&server->loop);
    return server->service.stopping;
}

/* Relative paths in the settings start from `dir`, as in Redis. */
static bool enter_folder(struct settings *settings, struct problem *problem)
{
    char absolute[SETTING_TEXT_SIZE] = "";
    if (chdir(settings->dir) < 0 || !getcwd(absolute, sizeof absolute))
        return problem_set(problem,
                           "cannot use the folder %s: %s; create it, or choose another with --dir",
                           settings->dir, strerror(errno));
    memcpy(settings->dir, absolute, sizeof absolute);
    return true;
}

/* A socket or a data file must not get the number of a standard stream. libuv ends the process if
 * it finds too few descriptors for its first steps. */
static bool secure_descriptors(struct problem *problem)
{
    int files[STDERR_FILENO + 1 + SPARE_DESCRIPTORS];
    size_t count = 0;
    while (count < COUNT_OF(files) && (files[count] = open("/", O_PATH | O_CLOEXEC)) >= 0)
        count++;
    bool enough = count == COUNT_OF(files) ||
                  problem_set(problem, "cannot open files: %s; raise the limit with ulimit -n",
                              strerror(errno));
    while (count > 0 && files[--count] > STDERR_FILENO)
        close(files[count]);
    return enough;
}

static bool run(struct server *server, char **arguments, struct problem *problem)
{
    if (!secure_descriptors(problem))
        return false;
    loader_init(&server->loader, &server->settings);
    if (!loader_load(&server->loader, arguments, environ) ||
        !environment_check_password(&server->loader, environ))
        return problem_set(problem, "%s", server->loader.problem.text);
    if (!enter_folder(&server->settings, problem))
        return false;

    bool served;
    memory_init(&server->memory);
    if (!service_init(&server->service, &server->settings, &server->memory, levee_system_entropy(),
                      command_groups))
        served = problem_set(problem, "the system gives no memory or no entropy (getrandom)");
    else if (!log_check(&server->service.log))
        served = problem_set(problem, "cannot write the log %s: %s; choose another with --logfile",
                             server->settings.logfile, strerror(errno));
    else
        served = serve(server, problem);
    service_destroy(&server->service);
    size_t leaked = memory_destroy(&server->memory);
    return leaked == 0 ? served : problem_set(problem, "bug: %zu bytes were never freed", leaked);
}

static bool has_flag(char **arguments, const char *short_form, const char *long_form)
{
    if (*arguments && strcmp(*arguments, short_form) == 0)
        return true;
    while (*arguments && strcmp(*arguments, long_form) != 0)
        arguments++;
    return *arguments != NULL;
}

int main(int count, char **arguments)
{
    arguments += count > 0;
    if (has_flag(arguments, "-h", "--help")) {
        help_print(stdout);
        return EXIT_SUCCESS;
    }
    if (has_flag(arguments, "-v", "--version")) {
        puts("levee-server " LEVEE_VERSION);
        return EXIT_SUCCESS;
    }
    /* Each of these is met as an error from the call that caused it, or not at all. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGHUP, SIG_IGN);

    struct problem problem = {"out of memory"};
    struct server *server = calloc(1, sizeof *server);
    bool served = server && run(server, arguments, &problem);
    if (!served)
        log_to_stderr(problem.text);
    free(server);
    return served ? EXIT_SUCCESS : EXIT_FAILURE;
}
