#include "load/link.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    READ_SIZE = 16 * 1024,
    MAX_LINE_SIZE = 64 * 1024,
    MAX_BULK_SIZE = 64 * 1024 * 1024,
    CONNECT_SECONDS = 5,
};

static int connect_to(const struct sockaddr *address, socklen_t size)
{
    int descriptor = socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -1;
    setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){CONNECT_SECONDS, 0},
               sizeof(struct timeval));
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (connect(descriptor, address, size) == 0)
        return descriptor;
    int error = errno == EINPROGRESS ? ETIMEDOUT : errno;
    close(descriptor);
    errno = error;
    return -1;
}

static bool connect_unix(struct link *link, const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    link->channel.socket = connect_to((struct sockaddr *)&address, sizeof address);
    return link->channel.socket >= 0 ||
           complain("cannot connect to %s: %s; is the server running?", path, strerror(errno));
}

static bool connect_tcp(struct link *link, const char *host, size_t port)
{
    char service[RESP_INTEGER_SIZE + 1] = "";
    resp_format_integer(service, (int64_t)port);
    struct addrinfo *addresses;
    int status =
        getaddrinfo(host, service, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &addresses);
    if (status != 0)
        return complain("cannot find the host %s: %s", host, gai_strerror(status));
    for (struct addrinfo *next = addresses; next && link->channel.socket < 0; next = next->ai_next)
        link->channel.socket = connect_to(next->ai_addr, next->ai_addrlen);
    int error = errno;
    freeaddrinfo(addresses);
    return link->channel.socket >= 0 ||
           complain("cannot connect to %s port %zu: %s; is the server running there?", host, port,
                    strerror(error));
}

static bool shake_hands(struct link *link, const struct options *options)
{
    struct channel_failure failure;
    setsockopt(link->channel.socket, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){CONNECT_SECONDS, 0},
               sizeof(struct timeval));
    return channel_secure(&link->channel, options->tls_context, options->host, &failure) ||
           complain("the TLS handshake with %s port %zu failed: %s", options->host, options->port,
                    failure.text);
}

static bool select_database(struct link *link, struct reply *reply)
{
    char number[RESP_INTEGER_SIZE + 1] = "";
    resp_format_integer(number, (int64_t)link->database);
    return link_ask(link, reply, (const char *[]){"SELECT", number, NULL});
}

bool link_open(struct link *link, const struct options *options)
{
    *link = (struct link){.channel.socket = -1, .database = options->database};
    resp_writer_init(&link->output, &heap_memory);
    if (!(options->socket ? connect_unix(link, options->socket)
                          : connect_tcp(link, options->host, options->port)))
        return false;
    if (options->tls_context && !shake_hands(link, options))
        return false;
    fcntl(link->channel.socket, F_SETFL, O_NONBLOCK);
    struct reply reply = {0};
    const char *const login[] = {"AUTH", options->password, NULL};
    if (!link_ask(link, &reply, options->password ? login : (const char *[]){"PING", NULL}))
        return false;
    if (reply.type != '-' && link->database > 0 && !select_database(link, &reply))
        return false;
    return reply.type != '-' ||
           complain("the server refuses: %.*s%s", (int)reply.text.size, reply.text.data,
                    reply.text.size > 0 && reply.text.data[0] == 'N' ? " Give its password with -a."
                                                                     : "");
}

void link_close(struct link *link)
{
    channel_close(&link->channel);
    resp_writer_clear(&link->output);
    free(link->input);
    *link = (struct link){.channel.socket = -1};
}

static bool survives(ssize_t result)
{
    return result >= 0 || errno == EAGAIN || errno == EINTR ||
           complain("lost the server: %s", channel_explain().text);
}

bool link_send(struct link *link)
{
    struct resp_writer *output = &link->output;
    if (output->size == 0)
        return true;
    ssize_t sent =
        channel_send(&link->channel, output->data + link->sent, output->size - link->sent);
    link->sent += sent > 0 ? (size_t)sent : 0;
    if (link->sent == output->size)
        link->sent = output->size = 0;
    return survives(sent);
}

bool link_receive(struct link *link)
{
    if (link->start > 0) {
        link->end -= link->start;
        memmove(link->input, link->input + link->start, link->end);
        link->start = 0;
    }
    ssize_t size;
    do {
        if (link->capacity - link->end < READ_SIZE) {
            link->capacity = 2 * (link->end + READ_SIZE);
            link->input = reallocate(link->input, link->capacity);
        }
        size = channel_receive(&link->channel, link->input + link->end, link->capacity - link->end);
        link->end += size > 0 ? (size_t)size : 0;
    } while (size > 0 && channel_holds_more(&link->channel));
    return size == 0 ? complain("lost the server: it closed the connection") : survives(size);
}

static enum link_outcome garbled(void)
{
    complain("the server's reply is not RESP");
    return LINK_GARBLED;
}

enum link_outcome link_next_reply(struct link *link, struct reply *reply)
{
    size_t waiting = link->end - link->start;
    if (waiting == 0)
        return LINK_WAIT;
    const char *start = link->input + link->start;
    const char *end = memchr(start, '\n', waiting);
    if (!end)
        return waiting > MAX_LINE_SIZE ? garbled() : LINK_WAIT;
    size_t size = (size_t)(end + 1 - start);
    if (size < 3 || end[-1] != '\r')
        return garbled();
    *reply = (struct reply){start[0], {start + 1, size - 3}};
    bool is_line = reply->type == '+' || reply->type == '-';
    bool is_number = reply->type == ':' || reply->type == '$' || reply->type == '*';
    if (!is_line && !(is_number && resp_parse_integer(reply->text, &reply->number)))
        return garbled();
    if (reply->type == '$' && reply->number < 0) {
        reply->text = (struct resp_string){0};
    } else if (reply->type == '$') {
        reply->text = (struct resp_string){end + 1, (size_t)reply->number};
        size += reply->text.size + 2;
        if (reply->number <= MAX_BULK_SIZE && size > waiting)
            return LINK_WAIT;
        if (reply->number > MAX_BULK_SIZE || memcmp(start + size - 2, "\r\n", 2) != 0)
            return garbled();
    }
    link->start += size;
    return LINK_REPLY;
}

bool link_await(struct link *link, struct reply *reply)
{
    int64_t deadline = now_ns() + LINK_PATIENCE_NS;
    enum link_outcome outcome;
    while ((outcome = link_next_reply(link, reply)) == LINK_WAIT) {
        if (!link_send(link))
            return false;
        struct pollfd wanted = {link->channel.socket,
                                link->output.size > 0 ? POLLIN | POLLOUT : POLLIN, 0};
        int64_t left = deadline - now_ns();
        if (left <= 0 || poll(&wanted, 1, (int)(left / NS_PER_MS)) == 0)
            return complain("lost the server: it does not answer");
        if (!link_receive(link))
            return false;
    }
    return outcome == LINK_REPLY;
}

bool link_ask(struct link *link, struct reply *reply, const char *const *words)
{
    size_t count = 0;
    while (words[count])
        count++;
    resp_write_array(&link->output, count);
    for (size_t i = 0; i < count; i++)
        resp_write_text(&link->output, words[i]);
    return link_await(link, reply);
}
