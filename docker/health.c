/* The image's health check. It reads the running server's own flags, file and variables to learn
 * where that listens, and sends PING. The password or the certificates may have been changed since,
 * so being refused is an answer too. With --live, so is anything that the server says. */
#include <errno.h>
#include <glob.h>
#include <netdb.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

#include "config/loader.h"
#include "dial/channel.h"

enum {
    MAX_COMMAND_LINE_SIZE = 64 * 1024,
    PATIENCE_SECONDS = 3,
};

struct command_line {
    char text[MAX_COMMAND_LINE_SIZE + 1];
    char *words[MAX_COMMAND_LINE_SIZE + 1];
};

static bool read_if_server(const char *path, struct command_line *line)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    size_t size = fread(line->text, 1, MAX_COMMAND_LINE_SIZE, file);
    fclose(file);
    line->text[size] = '\0';
    size_t count = 0;
    for (size_t at = 0; at < size; at += strlen(line->text + at) + 1)
        line->words[count++] = line->text + at;
    line->words[count] = NULL;
    return strcmp(basename(line->text), "levee-server") == 0;
}

static bool find_server(struct command_line *line)
{
    glob_t paths = {0};
    bool found = false;
    glob("/proc/[0-9]*/cmdline", 0, NULL, &paths);
    for (size_t i = 0; i < paths.gl_pathc && !found; i++)
        found = read_if_server(paths.gl_pathv[i], line);
    globfree(&paths);
    return found;
}

struct probe {
    const struct settings *settings;
    struct channel_context *tls; /* or NULL */
    bool asks_for_life;
};

/* Reads a line of the reply. */
static bool ask(struct channel *channel, const char *request, char reply[TEXT_LINE_SIZE])
{
    size_t size = 0;
    if (channel_send(channel, request, strlen(request)) < 0)
        return false;
    while (size + 1 < TEXT_LINE_SIZE && channel_receive(channel, reply + size, 1) > 0 &&
           reply[size++] != '\n')
        continue;
    reply[size] = '\0';
    return size > 0;
}

/* Only a client that has logged in hears that the server is still loading. */
static bool log_in(struct channel *channel, const char *password)
{
    char request[2 * SETTING_TEXT_SIZE];
    char reply[TEXT_LINE_SIZE];
    snprintf(request, sizeof request, "*2\r\n$4\r\nAUTH\r\n$%zu\r\n%s\r\n", strlen(password),
             password);
    return !password[0] || ask(channel, request, reply);
}

static bool converse(const struct probe *probe, struct channel *channel)
{
    char reply[TEXT_LINE_SIZE] = "";
    /* QUIT needs no login, and is answered while data loads and during a pause. */
    if (probe->asks_for_life)
        return ask(channel, "QUIT\r\n", reply);
    return log_in(channel, probe->settings->requirepass) && ask(channel, "PING\r\n", reply) &&
           (strstr(reply, "+PONG") == reply || strstr(reply, "-NOAUTH") == reply);
}

/* A full server closes a TLS connection without a word, which one that hangs would not. */
static bool has_hung_up(int socket)
{
    ssize_t size = recv(socket, &(char){0}, 1, MSG_DONTWAIT);
    return size == 0 || (size < 0 && errno == ECONNRESET);
}

static bool answers(const struct probe *probe, const struct sockaddr *address, socklen_t size)
{
    const struct timeval patience = {PATIENCE_SECONDS, 0};
    struct channel channel = {socket(address->sa_family, SOCK_STREAM, 0)};
    struct channel_failure failure = {0};
    bool replied =
        channel.socket >= 0 &&
        setsockopt(channel.socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0 &&
        connect(channel.socket, address, size) == 0 &&
        (!probe->tls || channel_secure(&channel, probe->tls, "localhost", &failure)) &&
        converse(probe, &channel);
    replied = replied || failure.is_refusal || channel_explain().is_refusal ||
              (probe->asks_for_life && probe->tls && has_hung_up(channel.socket));
    channel_close(&channel);
    return replied;
}

static bool answers_on_tcp(const struct probe *probe, int64_t number)
{
    char port[RESP_INTEGER_SIZE + 1] = "";
    resp_format_integer(port, number);
    const char *rest = probe->settings->bind;
    bool answered = false;
    for (struct resp_string word; !answered && text_next_word(&rest, &word);) {
        bool optional = word.data[0] == '-';
        char host[SETTING_TEXT_SIZE];
        snprintf(host, sizeof host, "%.*s", (int)word.size - optional, word.data + optional);
        struct addrinfo hints = {.ai_family = strchr(host, ':') ? AF_INET6 : AF_INET,
                                 .ai_socktype = SOCK_STREAM};
        struct addrinfo *address;
        /* With no host, the lookup gives loopback. */
        if (getaddrinfo(strchr(host, '*') ? NULL : host, port, &hints, &address) != 0)
            continue;
        answered = answers(probe, address->ai_addr, address->ai_addrlen);
        freeaddrinfo(address);
    }
    return answered;
}

static bool answers_on_unix_socket(const struct probe *probe)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, probe->settings->unixsocket, sizeof address.sun_path - 1);
    return answers(probe, (struct sockaddr *)&address, sizeof address);
}

/* It is this container's own server, so its certificate is not checked. */
static bool answers_with_tls(struct probe *probe)
{
    const struct tls_settings *tls = &probe->settings->tls;
    const struct tls_identity *own =
        tls->client.cert_file[0] && tls->client.key_file[0] ? &tls->client : &tls->server;
    struct channel_options options = {NULL, own->cert_file, own->key_file, own->key_file_pass,
                                      .insecure = true};
    struct channel_failure failure;
    probe->tls = channel_context_create(&options, &failure);
    if (!probe->tls)
        probe->tls = channel_context_create(&(struct channel_options){.insecure = true}, &failure);
    bool answered = probe->tls && answers_on_tcp(probe, tls->port);
    channel_context_destroy(probe->tls);
    return answered;
}

static bool answers_somewhere(struct probe *probe)
{
    const struct settings *settings = probe->settings;
    if (settings->port > 0)
        return answers_on_tcp(probe, settings->port);
    if (chdir(settings->dir) < 0)
        return false;
    return settings->unixsocket[0] ? answers_on_unix_socket(probe) : answers_with_tls(probe);
}

int main(int count, char **arguments)
{
    static struct command_line line;
    static struct settings settings;
    struct probe probe = {&settings,
                          .asks_for_life = count == 2 && strcmp(arguments[1], "--live") == 0};
    struct loader loader;
    const char *fault = NULL;
    signal(SIGPIPE, SIG_IGN);
    loader_init(&loader, &settings);
    /* What the server read from standard input cannot be read again. */
    if (!freopen("/dev/null", "r", stdin) || count > 1 + probe.asks_for_life)
        fault = "usage: levee-health [--live]";
    else if (!find_server(&line))
        fault = "levee-server is not running";
    else if (!loader_load(&loader, line.words + 1, environ))
        /* It was sound at the start, and a restart would only meet the fault. */
        fault = probe.asks_for_life ? NULL : loader.problem.text;
    else if (!answers_somewhere(&probe))
        fault = "levee-server does not answer, is still loading, or has lost its primary";
    puts(fault ? fault : "healthy");
    return fault ? EXIT_FAILURE : EXIT_SUCCESS;
}
