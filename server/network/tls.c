#include "network/tls.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "network/tls_context.h"

enum {
    /* In one step of a handshake. An honest one takes two for each of a few records. */
    MAX_HANDSHAKE_READS = 32,
    /* Records with no data, such as a change of keys, in one read. Each costs far more than its
     * bytes, and an honest client seldom sends one. */
    MAX_IDLE_RECORDS = 8,
};

struct tls {
    SSL_CTX *current;
    SSL_CTX *prepared;
    BIO_METHOD *method;
};

struct tls_session {
    SSL *ssl;
    int socket;
    int reads_left;           /* from the socket */
    struct resp_string input; /* what is read otherwise */
    char *output;             /* or NULL, to write to the socket */
    size_t output_room;
    size_t bytes;
    bool is_amid_record;
    const char *failure;
};

/* What OpenSSL has of malloc's memory. Its hooks take no context, so this is the one global. A
 * session is charged with how it changes during that session's calls. */
static size_t held_bytes;

static void *reallocate(void *block, size_t size, const char *file, int line)
{
    (void)file;
    (void)line;
    size_t old_size = malloc_usable_size(block);
    void *moved = realloc(block, size_max(size, 1));
    held_bytes += moved ? malloc_usable_size(moved) - old_size : 0;
    return moved;
}

static void *allocate(size_t size, const char *file, int line)
{
    return reallocate(NULL, size, file, line);
}

static void release(void *block, const char *file, int line)
{
    (void)file;
    (void)line;
    held_bytes -= malloc_usable_size(block);
    free(block);
}

static void charge(struct tls_session *session, size_t held_before)
{
    session->bytes = size_excess(session->bytes + held_bytes, held_before);
}

static int read_sealed(BIO *bio, char *out, int wanted)
{
    struct tls_session *session = BIO_get_data(bio);
    struct resp_string *input = &session->input;
    ssize_t size = -1;
    errno = EAGAIN;
    if (input->size > 0) {
        size = (ssize_t)size_min(input->size, (size_t)wanted);
        memcpy(out, input->data, (size_t)size);
        *input = (struct resp_string){input->data + size, input->size - (size_t)size};
    } else if (session->reads_left > 0) {
        session->reads_left--;
        size = recv(session->socket, out, (size_t)wanted, 0);
    }
    BIO_clear_retry_flags(bio);
    if (size < 0 && (errno == EAGAIN || errno == EINTR))
        BIO_set_retry_read(bio);
    return (int)size;
}

static int write_sealed(BIO *bio, const char *data, int size)
{
    struct tls_session *session = BIO_get_data(bio);
    BIO_clear_retry_flags(bio);
    if (!session->output) {
        ssize_t sent = send(session->socket, data, (size_t)size, MSG_NOSIGNAL);
        if (sent < 0 && (errno == EAGAIN || errno == EINTR))
            BIO_set_retry_write(bio);
        return (int)sent;
    }
    if ((size_t)size > session->output_room)
        return -1;
    memcpy(session->output, data, (size_t)size);
    session->output += size;
    session->output_room -= (size_t)size;
    return size;
}

static long control(BIO *bio, int command, long number, void *pointer)
{
    (void)bio;
    (void)number;
    (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

struct tls *tls_create(const struct tls_settings *settings, struct problem *problem)
{
    struct tls *tls =
        CRYPTO_set_mem_functions(allocate, reallocate, release) ? calloc(1, sizeof *tls) : NULL;
    if (tls)
        tls->method = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "levee");
    if (!tls || !tls->method || !BIO_meth_set_read(tls->method, read_sealed) ||
        !BIO_meth_set_write(tls->method, write_sealed) || !BIO_meth_set_ctrl(tls->method, control))
        problem_set(problem, "cannot start OpenSSL");
    else if (settings->port == 0 || (tls->current = tls_context_create(settings, problem)))
        return tls;
    tls_destroy(tls);
    return NULL;
}

void tls_destroy(struct tls *tls)
{
    if (!tls)
        return;
    SSL_CTX_free(tls->current);
    SSL_CTX_free(tls->prepared);
    BIO_meth_free(tls->method);
    free(tls);
}

bool tls_prepare(struct tls *tls, const struct tls_settings *settings, struct problem *problem)
{
    SSL_CTX *context = tls_context_create(settings, problem);
    if (context) {
        SSL_CTX_free(tls->prepared);
        tls->prepared = context;
    }
    return context != NULL;
}

void tls_settle(struct tls *tls, bool keep)
{
    SSL_CTX *dropped = tls->prepared;
    if (keep && tls->prepared) {
        dropped = tls->current;
        tls->current = tls->prepared;
    }
    SSL_CTX_free(dropped);
    tls->prepared = NULL;
}

static struct tls_session *create_session(struct tls *tls, SSL_CTX *context, int socket)
{
    size_t held = held_bytes;
    struct tls_session *session = malloc(sizeof *session);
    SSL *ssl = session ? SSL_new(context) : NULL;
    BIO *bio = ssl ? BIO_new(tls->method) : NULL;
    if (!bio) {
        tls_context_take_error();
        SSL_free(ssl);
        free(session);
        return NULL;
    }
    *session = (struct tls_session){ssl, socket, .bytes = sizeof *session};
    BIO_set_data(bio, session);
    BIO_set_init(bio, 1);
    SSL_set_bio(ssl, bio, bio);
    if (context == tls->current)
        SSL_set_accept_state(ssl);
    else
        SSL_set_connect_state(ssl);
    charge(session, held);
    return session;
}

struct tls_session *tls_session_create(struct tls *tls, int socket)
{
    return create_session(tls, tls->current, socket);
}

struct tls_session *tls_session_dial(struct tls *tls, const struct tls_settings *settings,
                                     int socket, struct problem *problem)
{
    SSL_CTX *context = tls_context_create_dialing(settings, problem);
    struct tls_session *session = context ? create_session(tls, context, socket) : NULL;
    if (context && !session)
        problem_set(problem, "the system gives no memory");
    SSL_CTX_free(context);
    return session;
}

void tls_session_destroy(struct tls_session *session, bool says_goodbye)
{
    if (!session)
        return;
    if (says_goodbye && !session->failure && SSL_is_init_finished(session->ssl) &&
        SSL_shutdown(session->ssl) < 0)
        tls_context_take_error();
    SSL_free(session->ssl);
    free(session);
}

size_t tls_bytes(void)
{
    return held_bytes;
}

bool tls_is_between_records(const struct tls_session *session)
{
    return !session->is_amid_record;
}

size_t tls_session_bytes(const struct tls_session *session)
{
    return session->bytes;
}

const char *tls_failure(const struct tls_session *session)
{
    return session->failure;
}

/* For a call that has not succeeded. Leaves OpenSSL's queue of errors empty, as the next needs. */
static enum tls_outcome outcome_of(struct tls_session *session, int result)
{
    int error = SSL_get_error(session->ssl, result);
    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE)
        return error == SSL_ERROR_WANT_READ ? TLS_WANTS_READ : TLS_WANTS_WRITE;
    if (error == SSL_ERROR_ZERO_RETURN)
        return TLS_ENDED;
    long verdict = SSL_get_verify_result(session->ssl);
    session->failure = tls_context_take_error();
    if (error == SSL_ERROR_SYSCALL)
        session->failure = "the connection was lost";
    else if (verdict != X509_V_OK)
        session->failure = X509_verify_cert_error_string(verdict);
    return TLS_FAILED;
}

enum tls_outcome tls_handshake(struct tls_session *session)
{
    size_t held = held_bytes;
    session->reads_left = MAX_HANDSHAKE_READS;
    int result = SSL_do_handshake(session->ssl);
    session->reads_left = 0;
    enum tls_outcome outcome = result == 1 ? TLS_DONE : outcome_of(session, result);
    charge(session, held);
    return outcome;
}

static enum tls_outcome read_records(struct tls_session *session, char *out, size_t *size)
{
    for (int idle_records = 0; session->input.size > 0;) {
        int result = SSL_read(session->ssl, out + *size, TLS_RECORD_SIZE);
        enum tls_outcome outcome = result > 0 ? TLS_DONE : outcome_of(session, result);
        *size += result > 0 ? (size_t)result : 0;
        session->is_amid_record = result <= 0;
        if (outcome == TLS_ENDED || outcome == TLS_FAILED)
            return outcome;
        if (outcome == TLS_WANTS_WRITE || (result <= 0 && ++idle_records > MAX_IDLE_RECORDS)) {
            session->failure = "too many records without data";
            return TLS_FAILED;
        }
    }
    return TLS_DONE;
}

enum tls_outcome tls_unseal(struct tls_session *session, struct resp_string sealed, char *out,
                            size_t *size)
{
    size_t held = held_bytes;
    *size = 0;
    session->input = sealed;
    enum tls_outcome outcome = session->failure ? TLS_FAILED : read_records(session, out, size);
    session->input.size = 0;
    charge(session, held);
    return outcome;
}

size_t tls_seal(struct tls_session *session, struct resp_string plain, char *out)
{
    size_t held = held_bytes;
    session->output = out;
    session->output_room = tls_sealed_size(plain.size);
    if (!session->failure && SSL_write(session->ssl, plain.data, (int)plain.size) <= 0)
        session->failure = tls_context_take_error();
    size_t size = (size_t)(session->output - out);
    session->output = NULL;
    charge(session, held);
    return session->failure ? 0 : size;
}
