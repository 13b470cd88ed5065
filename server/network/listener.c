#include "network/listener.h"

#include <inttypes.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "network/admission.h"
#include "network/attention.h"

enum {
    /* For the loop, logs and data files; listeners and lingering connections come on top. */
    RESERVED_FILES = 24 + CONNECTION_MAX_LINGERING,
};

static void on_connection(uv_stream_t *stream, int status)
{
    struct listener *listener = CONTAINER_OF(stream, struct listener, socket);
    struct service *service = listener->network->service;
    if (status < 0)
        log_throttled(&service->log, &listener->network->refusal_throttle, LOG_WARNING,
                      "Cannot accept a connection: %s", uv_strerror(status));
    else
        listener->stalled = !admission_accept(listener);
}

void listeners_retry(struct network *network)
{
    for (size_t i = 0; i < network->listener_count; i++) {
        if (network->listeners[i].stalled)
            on_connection(&network->listeners[i].socket.stream, 0);
    }
}

static struct listener *add_listener(struct network *network)
{
    struct listener *listener = &network->listeners[network->listener_count++];
    listener->network = network;
    return listener;
}

static int start_listening(struct listener *listener)
{
    int backlog = (int)listener->network->service->settings->tcp_backlog;
    return uv_listen(&listener->socket.stream, backlog, on_connection);
}

static int listen_on_host(struct network *network, const char *host)
{
    char port[RESP_INTEGER_SIZE + 1] = "";
    resp_format_integer(port, network->service->settings->port);
    struct addrinfo hints = {.ai_family = strchr(host, ':') ? AF_INET6 : AF_INET,
                             .ai_socktype = SOCK_STREAM};
    uv_getaddrinfo_t lookup;
    int status = uv_getaddrinfo(network->loop, &lookup, NULL, host, port, &hints);
    if (status < 0)
        return status;
    struct listener *listener = add_listener(network);
    uv_tcp_init(network->loop, &listener->socket.tcp);
    status = uv_tcp_bind(&listener->socket.tcp, lookup.addrinfo->ai_addr,
                         hints.ai_family == AF_INET6 ? UV_TCP_IPV6ONLY : 0);
    uv_freeaddrinfo(lookup.addrinfo);
    return status < 0 ? status : start_listening(listener);
}

/* Takes back the last listener, so that its address can be tried again. */
static bool try_again(struct network *network, int status, struct patience *patience)
{
    if (status != UV_EADDRINUSE || !patience_wait(patience))
        return false;
    uv_close(&network->listeners[--network->listener_count].socket.handle, NULL);
    uv_run(network->loop, UV_RUN_NOWAIT);
    return true;
}

static const char *advice(int status)
{
    if (status == UV_EADDRINUSE)
        return "stop the program that has it, or choose another with --port";
    if (status == UV_EACCES)
        return "choose a --port from 1024 up";
    return "give --bind an address of this machine";
}

static bool open_tcp(struct network *network, size_t *opened, struct patience *patience,
                     struct problem *problem)
{
    const struct settings *settings = network->service->settings;
    const char *rest = settings->bind;
    for (struct resp_string word; settings->port > 0 && text_next_word(&rest, &word);) {
        bool optional = word.data[0] == '-';
        char name[SETTING_TEXT_SIZE];
        snprintf(name, sizeof name, "%.*s", (int)word.size - optional, word.data + optional);
        const char *host = name;
        if (strcmp(name, "*") == 0 || strcmp(name, "::*") == 0)
            host = name[0] == '*' ? "0.0.0.0" : "::";
        int status = listen_on_host(network, host);
        while (try_again(network, status, patience))
            status = listen_on_host(network, host);
        if (status < 0 && (!optional || status == UV_EADDRINUSE || status == UV_EACCES))
            return problem_set(problem, "cannot listen on %s port %" PRId64 ": %s; %s", host,
                               settings->port, uv_strerror(status), advice(status));
        *opened += status == 0;
    }
    return true;
}

/* A socket file that nobody listens on was left by a crash. */
static void remove_if_abandoned(const struct sockaddr_un *address)
{
    struct stat file;
    if (lstat(address->sun_path, &file) < 0 || !S_ISSOCK(file.st_mode))
        return;
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return;
    if (connect(probe, (const struct sockaddr *)address, sizeof *address) < 0 &&
        errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(probe);
}

static int listen_on_path(struct network *network, const struct sockaddr_un *address)
{
    mode_t mode = (mode_t)network->service->settings->unixsocketperm;
    remove_if_abandoned(address);
    struct listener *listener = add_listener(network);
    uv_pipe_init(network->loop, &listener->socket.pipe, 0);
    int status = uv_pipe_bind(&listener->socket.pipe, address->sun_path);
    if (status == 0 && mode && chmod(address->sun_path, mode) < 0)
        status = uv_translate_sys_error(errno);
    return status < 0 ? status : start_listening(listener);
}

static bool open_unix(struct network *network, struct patience *patience, struct problem *problem)
{
    const char *path = network->service->settings->unixsocket;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path)
        return problem_set(problem,
                           "unixsocket: the path is longer than %zu bytes; choose a shorter one",
                           sizeof address.sun_path - 1);
    memcpy(address.sun_path, path, strlen(path));
    int status = listen_on_path(network, &address);
    while (try_again(network, status, patience))
        status = listen_on_path(network, &address);
    return status == 0 ||
           problem_set(
               problem,
               "cannot listen on %s: %s; give --unixsocket a free path in a writable folder", path,
               uv_strerror(status));
}

static bool fit_clients_to_files(struct network *network, struct problem *problem)
{
    struct service *service = network->service;
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) < 0)
        return true;
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) == 0)
        limit.rlim_cur = limit.rlim_max;
    size_t reserved = RESERVED_FILES + network->listener_count;
    service->clients.capacity = size_excess(limit.rlim_cur, reserved);
    if (service->clients.capacity == 0)
        return problem_set(problem,
                           "the limit on open files is too low; raise it above %zu with ulimit -n",
                           reserved);
    if ((size_t)service->settings->maxclients > service->clients.capacity) {
        service->settings->maxclients = (int64_t)service->clients.capacity;
        log_write(&service->log, LOG_WARNING,
                  "maxclients is lowered to %zu to fit the limit on open files; raise that with "
                  "ulimit -n",
                  service->clients.capacity);
    }
    return true;
}

bool listeners_open(struct network *network, struct patience *patience, struct problem *problem)
{
    bool has_unix = network->service->settings->unixsocket[0] != '\0';
    size_t opened = has_unix;
    if (!open_tcp(network, &opened, patience, problem) ||
        (has_unix && !open_unix(network, patience, problem)))
        return false;
    if (opened == 0)
        return problem_set(problem,
                           "nothing to listen on; give --port and --bind, or --unixsocket");
    return fit_clients_to_files(network, problem);
}

void listeners_close(struct network *network)
{
    while (network->listener_count > 0)
        uv_close(&network->listeners[--network->listener_count].socket.handle, NULL);
}
