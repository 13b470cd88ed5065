/* All that Levee asks of OpenSSL. A handshake uses its socket itself. After that the caller moves
 * the bytes, so that sockets with TLS share system calls as the others do.
 *
 * In a build without TLS, tls_create says so, and nothing else is reached. */
#ifndef NETWORK_TLS_H
#define NETWORK_TLS_H

#include "config/settings.h"

enum {
    /* Of plain text in a record. None of it can be read before all of the record has come. */
    TLS_RECORD_SIZE = 16 * 1024,
    TLS_HEADER_SIZE = 5,
};

/* The server's certificates and choices, and one connection's state. */
struct tls;
struct tls_session;

/* For one thread, once in a process. Loads the certificates if there is a port. NULL on failure. */
struct tls *tls_create(const struct tls_settings *settings, struct problem *problem);

/* Accepts NULL. Every session must be gone. */
void tls_destroy(struct tls *tls);

/* Reads the files again. New sessions use the result once it is kept; others are not affected. */
bool tls_prepare(struct tls *tls, const struct tls_settings *settings, struct problem *problem);
void tls_settle(struct tls *tls, bool keep);

/* NULL if memory runs out. */
struct tls_session *tls_session_create(struct tls *tls, int socket);

/* The same, for a connection to a primary. Reads the files anew. */
struct tls_session *tls_session_dial(struct tls *tls, const struct tls_settings *settings,
                                     int socket, struct problem *problem);

/* Accepts NULL. `says_goodbye` only if all that was sealed has been sent. */
void tls_session_destroy(struct tls_session *session, bool says_goodbye);

/* What OpenSSL holds of malloc's memory: in all, and for one session. */
size_t tls_bytes(void);
size_t tls_session_bytes(const struct tls_session *session);

enum tls_outcome {
    TLS_DONE,
    TLS_WANTS_READ,
    TLS_WANTS_WRITE,
    TLS_ENDED, /* by the peer */
    TLS_FAILED,
};

/* Goes on as far as a bounded number of reads take it. */
enum tls_outcome tls_handshake(struct tls_session *session);

/* Why it has failed. */
const char *tls_failure(const struct tls_session *session);

/* Takes all of `sealed`, and writes the plain text of whole records to `out`. That needs room for
 * TLS_RECORD_SIZE more, and may be the bytes that start so far before `sealed`. The result is
 * TLS_DONE, TLS_ENDED or TLS_FAILED, and `*size` holds in each case. */
enum tls_outcome tls_unseal(struct tls_session *session, struct resp_string sealed, char *out,
                            size_t *size);

/* True only if it holds no part of one. */
bool tls_is_between_records(const struct tls_session *session);

/* With its header. */
static inline size_t tls_record_size(const unsigned char header[TLS_HEADER_SIZE])
{
    return TLS_HEADER_SIZE + (size_t)(header[3] << 8 | header[4]);
}

/* The most that sealing can make of `size` bytes. A client may ask for records of 512. */
static inline size_t tls_sealed_size(size_t size)
{
    return size + size / 4 + 256;
}

/* `plain` is not empty. Returns the bytes written to `out`, or 0 if the session has failed. */
size_t tls_seal(struct tls_session *session, struct resp_string plain, char *out);

#endif
