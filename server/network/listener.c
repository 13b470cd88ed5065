#include "network/listener.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "network/admission.h"
#include "network/attention.h"
#include "network/socket.h"

enum {
    /* For the loop, logs and data files; listeners and lingering connections come on top. */
    RESERVED_FILES = 24 + CONNECTION_MAX_LINGERING,
    /* For each listener in one turn. */
    MAX_ACCEPTS = 256,
};

static void keep_spare_descriptor(struct network *network)
{
    if (network->spare_descriptor < 0)
        network->spare_descriptor = open("/", O_PATH | O_CLOEXEC);
}

/* Without a descriptor for it, a connection could not even be told no. */
static bool shed_connection(struct listener *listener)
{
    struct network *network = listener->network;
    if (network->spare_descriptor < 0)
        return false;
    close(network->spare_descriptor);
    network->spare_descriptor = -1;
    int socket = accept4(listener->socket, NULL, NULL, SOCK_CLOEXEC);
    if (socket >= 0)
        close(socket);
    keep_spare_descriptor(network);
    return socket >= 0;
}

/* Returns 0, or the error's number. */
static int accept_one(struct listener *listener)
{
    int socket = accept4(listener->socket, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (socket < 0)
        return errno == ECONNABORTED || errno == EINTR ? 0 : errno;
    if (admission_admit(listener, socket))
        return 0;
    close(socket);
    return ENOMEM;
}

static void on_connection(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    struct listener *listener = CONTAINER_OF(poll, struct listener, poll);
    struct network *network = listener->network;
    for (int i = 0; i < MAX_ACCEPTS; i++) {
        int error = accept_one(listener);
        if (error == EAGAIN)
            return;
        if (error == 0)
            continue;
        log_throttled(&network->service->log, &network->refusal_throttle, LOG_WARNING,
                      "Cannot accept a connection: %s", strerror(error));
        if ((error != EMFILE && error != ENFILE) || !shed_connection(listener)) {
            uv_poll_stop(poll);
            return;
        }
    }
}

void listeners_resume(struct network *network)
{
    keep_spare_descriptor(network);
    for (size_t i = 0; i < network->listener_count; i++) {
        uv_poll_t *poll = &network->listeners[i].poll;
        if (!uv_is_active((uv_handle_t *)poll))
            uv_poll_start(poll, UV_READABLE, on_connection);
    }
}

/* Returns 0 or libuv's error. */
static int listen_at(struct network *network, const struct sockaddr *address, socklen_t size)
{
    const struct settings *settings = network->service->settings;
    struct listener *listener = &network->listeners[network->listener_count];
    int family = address->sa_family;
    int fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    *listener = (struct listener){.network = network, .socket = fd, .is_unix = family == AF_UNIX};
    bool bound = fd >= 0 &&
                 (listener->is_unix || socket_set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1)) &&
                 (family != AF_INET6 || socket_set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
                 bind(fd, address, size) == 0;
    bool listening = bound &&
                     (!listener->is_unix || settings->unixsocketperm == 0 ||
                      chmod(settings->unixsocket, (mode_t)settings->unixsocketperm) == 0) &&
                     listen(fd, (int)settings->tcp_backlog) == 0;
    int status = listening ? uv_poll_init_socket(network->loop, &listener->poll, fd)
                           : uv_translate_sys_error(errno);
    if (status == 0)
        network->listener_count++;
    if (status < 0 && bound && listener->is_unix)
        unlink(settings->unixsocket);
    if (status < 0 && fd >= 0)
        close(fd);
    return status;
}

static int64_t port_for(const struct settings *settings, bool has_tls)
{
    return has_tls ? settings->tls.port : settings->port;
}

static int listen_on_host(struct network *network, const char *host, bool has_tls)
{
    char port[RESP_INTEGER_SIZE + 1] = "";
    resp_format_integer(port, port_for(network->service->settings, has_tls));
    struct addrinfo hints = {.ai_family = strchr(host, ':') ? AF_INET6 : AF_INET,
                             .ai_socktype = SOCK_STREAM};
    uv_getaddrinfo_t lookup;
    int status = uv_getaddrinfo(network->loop, &lookup, NULL, host, port, &hints);
    if (status < 0)
        return status;
    status = listen_at(network, lookup.addrinfo->ai_addr, lookup.addrinfo->ai_addrlen);
    if (status == 0)
        network->listeners[network->listener_count - 1].has_tls = has_tls;
    uv_freeaddrinfo(lookup.addrinfo);
    return status;
}

static const char *advice(int status, bool has_tls)
{
    if (status == UV_EADDRINUSE)
        return has_tls ? "stop the program that has it, or choose another with --tls-port"
                       : "stop the program that has it, or choose another with --port";
    if (status == UV_EACCES)
        return has_tls ? "choose a --tls-port from 1024 up" : "choose a --port from 1024 up";
    return "give --bind an address of this machine";
}

static bool open_tcp(struct network *network, bool has_tls, struct patience *patience,
                     struct problem *problem)
{
    const struct settings *settings = network->service->settings;
    const char *rest = settings->bind;
    int64_t port = port_for(settings, has_tls);
    for (struct resp_string word; port > 0 && text_next_word(&rest, &word);) {
        bool optional = word.data[0] == '-';
        char name[SETTING_TEXT_SIZE];
        snprintf(name, sizeof name, "%.*s", (int)word.size - optional, word.data + optional);
        const char *host = name;
        if (strcmp(name, "*") == 0 || strcmp(name, "::*") == 0)
            host = name[0] == '*' ? "0.0.0.0" : "::";
        int status = listen_on_host(network, host, has_tls);
        while (status == UV_EADDRINUSE && patience_wait(patience))
            status = listen_on_host(network, host, has_tls);
        if (status < 0 && (!optional || status == UV_EADDRINUSE || status == UV_EACCES))
            return problem_set(problem, "cannot listen on %s port %" PRId64 ": %s; %s", host, port,
                               uv_strerror(status), advice(status, has_tls));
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
    remove_if_abandoned(address);
    return listen_at(network, (const struct sockaddr *)address, sizeof *address);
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
    while (status == UV_EADDRINUSE && patience_wait(patience))
        status = listen_on_path(network, &address);
    if (status == UV_ENOENT)
        return problem_set(problem,
                           "cannot listen on %s: its folder does not exist; create that, or give "
                           "--unixsocket another path",
                           path);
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
    const struct settings *settings = network->service->settings;
    if (settings->port > 0 && settings->port == settings->tls.port)
        return problem_set(problem,
                           "port and tls-port are both %" PRId64 "; for TLS alone, set port to 0",
                           settings->port);
    if (!open_tcp(network, false, patience, problem) ||
        !open_tcp(network, true, patience, problem) ||
        (settings->unixsocket[0] && !open_unix(network, patience, problem)))
        return false;
    if (network->listener_count == 0)
        return problem_set(problem,
                           "nothing to listen on; give --port and --bind, or --unixsocket");
    listeners_resume(network);
    return fit_clients_to_files(network, problem);
}

void listeners_close(struct network *network)
{
    while (network->listener_count > 0) {
        struct listener *listener = &network->listeners[--network->listener_count];
        if (listener->is_unix)
            unlink(network->service->settings->unixsocket);
        uv_close((uv_handle_t *)&listener->poll, NULL);
        close(listener->socket);
    }
    if (network->spare_descriptor >= 0)
        close(network->spare_descriptor);
}
