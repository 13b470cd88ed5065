/* The bytes and the memory of a connection that has TLS. handshakes.h begins its session.
 *
 * Sealed bytes cannot be taken back, so those that the socket does not take wait here. The plain
 * text that they stand for counts as sent only once they have all gone. */
#ifndef NETWORK_ENCRYPTION_H
#define NETWORK_ENCRYPTION_H

#include <sys/uio.h>

#include "clients/client.h"
#include "network/tls.h"
#include "network/transfer.h"

enum {
    /* What a session holds in an honest handshake, at most. */
    ENCRYPTION_HANDSHAKE_BYTES = 64 * 1024,
    /* Plain text that is sealed for one write. */
    ENCRYPTION_WRITE_SIZE = 4 * TLS_RECORD_SIZE,
    ENCRYPTION_BUFFER_SIZE = 4 * ENCRYPTION_WRITE_SIZE,
};

struct encryption {
    struct client *client;
    struct tls_session *session; /* NULL until its handshake begins, and once it is closed */
    struct list line_node;       /* these two are for handshakes.h */
    struct list begun_node;
    int64_t began_us;
    bool wants_write;
    const char *refusal;     /* that it is to hear once the handshake is done, or NULL */
    size_t next_record_size; /* see encryption_peek */
    struct outside_bytes charged;
    struct resp_writer unsent;
    size_t unsent_start;
    size_t unsent_plain_size;
};

/* Makes the client a stranger. */
void encryption_init(struct encryption *encryption, struct client *client);

/* Says goodbye if it can, and frees the session. May be called again. */
void encryption_end(struct encryption *encryption);

/* Brings the client's charge up to date with its session. */
void encryption_charge(struct encryption *encryption);

static inline bool encryption_is_ready(const struct encryption *encryption)
{
    return encryption->session && !encryption->client->handshaking;
}

/* Sets `next_record_size` from the socket, or to 0 if no record starts there. One whose header is
 * not whole counts as large. A system call. */
void encryption_peek(struct encryption *encryption);

/* Turns a read into one of plain text at `out`, which is TLS_RECORD_SIZE before its data. */
enum tls_outcome encryption_unseal(struct encryption *encryption, struct transfer *read, char *out);

/* Makes a write of up to ENCRYPTION_WRITE_SIZE bytes one of sealed bytes at `out`. */
bool encryption_seal(struct encryption *encryption, struct transfer *write, char *out);

/* After that write. The result is as in a transfer, of the `plain_size` bytes: all or none. */
ssize_t encryption_follow_write(struct encryption *encryption, const struct transfer *write,
                                size_t plain_size);

/* Writes a bounded part of the pieces, by way of `buffer`. The result is as in a transfer. Pieces
 * that are not all taken must be offered again. */
ssize_t encryption_write(struct encryption *encryption, struct iovec *pieces, size_t count,
                         char buffer[ENCRYPTION_BUFFER_SIZE]);

#endif
