#include "dial/channel.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#ifdef LEVEE_TLS

#include <arpa/inet.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

struct channel_context {
    SSL_CTX *ssl;
    struct channel_options options;
};

static struct channel_failure take_error(const char *subject)
{
    struct channel_failure failure;
    unsigned long error = ERR_peek_error();
    const char *reason = ERR_GET_LIB(error) == ERR_LIB_SYS ? strerror(ERR_GET_REASON(error))
                                                           : ERR_reason_error_string(error);
    failure.is_refusal =
        ERR_GET_LIB(error) == ERR_LIB_SSL && ERR_GET_REASON(error) >= SSL_AD_REASON_OFFSET;
    snprintf(failure.text, sizeof failure.text, "%s%s%s", subject, subject[0] ? ": " : "",
             reason            ? reason
             : errno == EAGAIN ? "there is no answer"
                               : strerror(errno));
    ERR_clear_error();
    return failure;
}

/* Returns the file that is at fault, or NULL. */
static const char *load_files(SSL_CTX *ssl, const struct channel_options *options)
{
    const char *key_file = options->key_file ? options->key_file : options->cert_file;
    SSL_CTX_set_default_passwd_cb_userdata(ssl, (char *)options->passphrase);
    if (options->ca_file && SSL_CTX_load_verify_locations(ssl, options->ca_file, NULL) != 1)
        return options->ca_file;
    if (!options->ca_file && !options->insecure && SSL_CTX_set_default_verify_paths(ssl) != 1)
        return "the system's certificates";
    if (options->cert_file && SSL_CTX_use_certificate_chain_file(ssl, options->cert_file) != 1)
        return options->cert_file;
    return key_file && SSL_CTX_use_PrivateKey_file(ssl, key_file, SSL_FILETYPE_PEM) != 1 ? key_file
                                                                                         : NULL;
}

struct channel_context *channel_context_create(const struct channel_options *options,
                                               struct channel_failure *failure)
{
    struct channel_context *context = malloc(sizeof *context);
    SSL_CTX *ssl = context ? SSL_CTX_new(TLS_client_method()) : NULL;
    const char *fault = ssl ? load_files(ssl, options) : "OpenSSL";
    if (fault) {
        *failure = take_error(fault);
        SSL_CTX_free(ssl);
        free(context);
        return NULL;
    }
    SSL_CTX_set_verify(ssl, options->insecure ? SSL_VERIFY_NONE : SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_mode(ssl, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    SSL_CTX_set_read_ahead(ssl, 1);
    *context = (struct channel_context){ssl, *options};
    return context;
}

void channel_context_destroy(struct channel_context *context)
{
    if (context)
        SSL_CTX_free(context->ssl);
    free(context);
}

static bool expect_name(SSL *tls, const struct channel_options *options, const char *name)
{
    struct in6_addr address;
    bool checks = !options->ca_file && !options->insecure;
    if (inet_pton(AF_INET, name, &address) == 1 || inet_pton(AF_INET6, name, &address) == 1)
        return !checks || X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls), name) == 1;
    return SSL_set_tlsext_host_name(tls, name) == 1 && (!checks || SSL_set1_host(tls, name) == 1);
}

bool channel_secure(struct channel *channel, const struct channel_context *context,
                    const char *host, struct channel_failure *failure)
{
    const struct channel_options *options = &context->options;
    SSL *tls = channel->tls = SSL_new(context->ssl);
    errno = ECONNRESET;
    if (tls && SSL_set_fd(tls, channel->socket) == 1 &&
        expect_name(tls, options, options->server_name ? options->server_name : host) &&
        SSL_connect(tls) == 1)
        return true;
    long verdict = tls && !options->insecure ? SSL_get_verify_result(tls) : X509_V_OK;
    *failure = take_error(verdict == X509_V_OK ? "" : X509_verify_cert_error_string(verdict));
    return false;
}

static ssize_t translate(SSL *tls, int result)
{
    int error = result > 0 ? SSL_ERROR_NONE : SSL_get_error(tls, result);
    if (error == SSL_ERROR_NONE || error == SSL_ERROR_ZERO_RETURN)
        return result > 0 ? result : 0;
    errno = error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE ? EAGAIN : ECONNRESET;
    return -1;
}

static int capped(size_t size)
{
    return size < INT_MAX ? (int)size : INT_MAX;
}

ssize_t channel_send(struct channel *channel, const char *data, size_t size)
{
    if (!channel->tls)
        return send(channel->socket, data, size, MSG_NOSIGNAL);
    /* A record at a time, until the socket is full. */
    size_t done = 0;
    ssize_t sent = 1;
    while (done < size && sent > 0) {
        sent = translate(channel->tls, SSL_write(channel->tls, data + done, capped(size - done)));
        done += sent > 0 ? (size_t)sent : 0;
    }
    return done > 0 ? (ssize_t)done : sent;
}

ssize_t channel_receive(struct channel *channel, char *out, size_t size)
{
    return channel->tls ? translate(channel->tls, SSL_read(channel->tls, out, capped(size)))
                        : recv(channel->socket, out, size, 0);
}

bool channel_holds_more(const struct channel *channel)
{
    return channel->tls && SSL_has_pending(channel->tls);
}

struct channel_failure channel_explain(void)
{
    return take_error("");
}

void channel_close(struct channel *channel)
{
    SSL_free(channel->tls);
    if (channel->socket >= 0)
        close(channel->socket);
    *channel = (struct channel){-1};
}

#else

struct channel_context *channel_context_create(const struct channel_options *options,
                                               struct channel_failure *failure)
{
    (void)options;
    *failure = (struct channel_failure){"this build has no TLS"};
    return NULL;
}

void channel_context_destroy(struct channel_context *context)
{
    (void)context;
}

bool channel_secure(struct channel *channel, const struct channel_context *context,
                    const char *host, struct channel_failure *failure)
{
    (void)channel;
    (void)context;
    (void)host;
    (void)failure;
    abort();
}

ssize_t channel_send(struct channel *channel, const char *data, size_t size)
{
    return send(channel->socket, data, size, MSG_NOSIGNAL);
}

ssize_t channel_receive(struct channel *channel, char *out, size_t size)
{
    return recv(channel->socket, out, size, 0);
}

bool channel_holds_more(const struct channel *channel)
{
    (void)channel;
    return false;
}

struct channel_failure channel_explain(void)
{
    struct channel_failure failure = {0};
    snprintf(failure.text, sizeof failure.text, "%s", strerror(errno));
    return failure;
}

void channel_close(struct channel *channel)
{
    if (channel->socket >= 0)
        close(channel->socket);
    channel->socket = -1;
}

#endif
