/* A client's connected socket, with or without TLS. For levee-bench, the load generator and the
 * image's health check. With TLS, a write to a closed socket raises SIGPIPE. */
#ifndef BENCH_DIAL_CHANNEL_H
#define BENCH_DIAL_CHANNEL_H

#include <stdbool.h>
#include <sys/types.h>

/* Each text may be NULL. */
struct channel_options {
    /* With this, any certificate from its authorities will do, as for redis-cli. Without it, the
     * system's must vouch for the server's name. */
    const char *ca_file;
    const char *cert_file;
    const char *key_file;
    const char *passphrase;
    const char *server_name;
    bool insecure; /* any certificate will do */
};

struct channel_failure {
    char text[512];
    bool is_refusal; /* the server has sent an alert */
};

/* What channels with the same options share. */
struct channel_context;

/* NULL on failure, and always in a build without TLS. */
struct channel_context *channel_context_create(const struct channel_options *options,
                                               struct channel_failure *failure);

/* Accepts NULL. */
void channel_context_destroy(struct channel_context *context);

struct channel {
    int socket;         /* -1 when closed */
    struct ssl_st *tls; /* or NULL */
};

/* Shakes hands, on a socket that blocks for a limited time. */
bool channel_secure(struct channel *channel, const struct channel_context *context,
                    const char *host, struct channel_failure *failure);

void channel_close(struct channel *channel);

/* As send and recv. After EAGAIN, a send must offer the same bytes again, and may add more. */
ssize_t channel_send(struct channel *channel, const char *data, size_t size);
ssize_t channel_receive(struct channel *channel, char *out, size_t size);

/* Whether there may be more to receive, although the socket is not readable. */
bool channel_holds_more(const struct channel *channel);

/* Why one of those has just failed. */
struct channel_failure channel_explain(void);

#endif
