/* The image's health check. It reads the running server's own flags, file and variables to learn
 * where that listens, and sends PING. The password may have been changed since, so being asked for
 * it is an answer too. */
#include <glob.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/un.h>
#include <unistd.h>

#include "config/loader.h"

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
    return strcmp(line->text, "levee-server") == 0;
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

/* Reads a line of the reply. */
static bool ask(int connection, const char *request, char reply[TEXT_LINE_SIZE])
{
    size_t size = 0;
    if (send(connection, request, strlen(request), MSG_NOSIGNAL) < 0)
        return false;
    while (size + 1 < TEXT_LINE_SIZE && recv(connection, reply + size, 1, 0) > 0 &&
           reply[size++] != '\n')
        continue;
    reply[size] = '\0';
    return size > 0;
}

/* Only a client that has logged in hears that the server is still loading. */
static bool log_in(int connection, const char *password)
{
    char request[2 * SETTING_TEXT_SIZE];
    char reply[TEXT_LINE_SIZE];
    snprintf(request, sizeof request, "*2\r\n$4\r\nAUTH\r\n$%zu\r\n%s\r\n", strlen(password),
             password);
    return !password[0] || ask(connection, request, reply);
}

static bool answers(const struct settings *settings, const struct sockaddr *address, socklen_t size)
{
    const struct timeval patience = {PATIENCE_SECONDS, 0};
    char reply[TEXT_LINE_SIZE] = "";
    int connection = socket(address->sa_family, SOCK_STREAM, 0);
    bool replied =
        connection >= 0 &&
        setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0 &&
        connect(connection, address, size) == 0 && log_in(connection, settings->requirepass) &&
        ask(connection, "PING\r\n", reply);
    close(connection);
    return replied && (strstr(reply, "+PONG") == reply || strstr(reply, "-NOAUTH") == reply);
}

static bool answers_on_tcp(const struct settings *settings)
{
    char port[RESP_INTEGER_SIZE + 1] = "";
    resp_format_integer(port, settings->port);
    const char *rest = settings->bind;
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
        answered = answers(settings, address->ai_addr, address->ai_addrlen);
        freeaddrinfo(address);
    }
    return answered;
}

static bool answers_on_unix_socket(const struct settings *settings)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, settings->unixsocket, sizeof address.sun_path - 1);
    return chdir(settings->dir) == 0 &&
           answers(settings, (struct sockaddr *)&address, sizeof address);
}

int main(void)
{
    static struct command_line line;
    static struct settings settings;
    struct loader loader;
    const char *fault = NULL;
    loader_init(&loader, &settings);
    if (!find_server(&line))
        fault = "levee-server is not running";
    else if (!loader_load(&loader, line.words + 1, environ))
        fault = loader.problem.text;
    else if (!(settings.port > 0 ? answers_on_tcp(&settings) : answers_on_unix_socket(&settings)))
        fault = "levee-server does not answer, or is still loading";
    puts(fault ? fault : "healthy");
    return fault ? EXIT_FAILURE : EXIT_SUCCESS;
}
