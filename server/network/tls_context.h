/* Turns the TLS settings into OpenSSL's context. */
#ifndef NETWORK_TLS_CONTEXT_H
#define NETWORK_TLS_CONTEXT_H

#include <openssl/ssl.h>

#include "config/settings.h"

/* NULL, with the setting, its file and the cause in `problem`, if anything is wrong. */
SSL_CTX *tls_context_create(const struct tls_settings *settings, struct problem *problem);

/* Likewise, for a replica's side. It shows a certificate if it has one, and trusts any primary that
 * its authorities vouch for. */
SSL_CTX *tls_context_create_dialing(const struct tls_settings *settings, struct problem *problem);

/* The first cause in OpenSSL's queue of errors, which is then emptied. The text lasts. */
const char *tls_context_take_error(void);

#endif
