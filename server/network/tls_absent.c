/* Stands in for tls.c in a build without TLS. */
#include <stdlib.h>

#include "network/tls.h"

#pragma GCC diagnostic ignored "-Wunused-parameter"

struct tls *tls_create(const struct tls_settings *settings, struct problem *problem)
{
    problem_set(problem,
                "%s: this build has no TLS; use one with it (-DLEVEE_TLS=ON, or the "
                "default image), or set %s",
                settings->port > 0 ? "tls-port" : "tls-replication",
                settings->port > 0 ? "tls-port to 0" : "it to no");
    return NULL;
}

void tls_destroy(struct tls *tls)
{
}

bool tls_prepare(struct tls *tls, const struct tls_settings *settings, struct problem *problem)
{
    abort();
}

void tls_settle(struct tls *tls, bool keep)
{
    abort();
}

struct tls_session *tls_session_create(struct tls *tls, int socket)
{
    abort();
}

struct tls_session *tls_session_dial(struct tls *tls, const struct tls_settings *settings,
                                     int socket, struct problem *problem)
{
    abort();
}

void tls_session_destroy(struct tls_session *session, bool says_goodbye)
{
    abort();
}

size_t tls_bytes(void)
{
    abort();
}

bool tls_is_between_records(const struct tls_session *session)
{
    abort();
}

size_t tls_session_bytes(const struct tls_session *session)
{
    abort();
}

enum tls_outcome tls_handshake(struct tls_session *session)
{
    abort();
}

const char *tls_failure(const struct tls_session *session)
{
    abort();
}

enum tls_outcome tls_unseal(struct tls_session *session, struct resp_string sealed, char *out,
                            size_t *size)
{
    abort();
}

size_t tls_seal(struct tls_session *session, struct resp_string plain, char *out)
{
    abort();
}
