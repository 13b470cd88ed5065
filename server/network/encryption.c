#include "network/encryption.h"

#include <errno.h>
#include <sys/socket.h>

enum {
    /* What a session holds between records, at most, unless its client's certificates are large. */
    IDLE_BYTES = 24 * 1024,
    /* Sealing this much takes about as long as a client's turn. */
    MAX_TURN_SIZE = 8 * ENCRYPTION_WRITE_SIZE,
};

void encryption_init(struct encryption *encryption, struct client *client)
{
    *encryption = (struct encryption){client};
    list_init(&encryption->line_node);
    list_init(&encryption->begun_node);
    resp_writer_init(&encryption->unsent, &client->memory);
    client->handshaking = true;
    client_review_standing(client);
}

void encryption_end(struct encryption *encryption)
{
    if (encryption->session)
        tls_session_destroy(encryption->session, encryption->unsent.size == 0);
    encryption->session = NULL;
    list_remove(&encryption->line_node);
    list_remove(&encryption->begun_node);
    resp_writer_clear(&encryption->unsent);
    encryption_charge(encryption);
}

/* The usual amount is the connection's, so that only more makes a client look greedy. */
void encryption_charge(struct encryption *encryption)
{
    struct client *client = encryption->client;
    size_t bytes = encryption->session ? tls_session_bytes(encryption->session) : 0;
    size_t usual = size_min(bytes, client->handshaking ? ENCRYPTION_HANDSHAKE_BYTES : IDLE_BYTES);
    if (usual != encryption->charged.connection || bytes - usual != encryption->charged.buffers)
        client_charge_outside(client, &encryption->charged,
                              (struct outside_bytes){usual, bytes - usual});
}

void encryption_peek(struct encryption *encryption)
{
    unsigned char header[TLS_HEADER_SIZE];
    ssize_t size = encryption_is_ready(encryption) && tls_is_between_records(encryption->session)
                       ? recv(encryption->client->descriptor, header, sizeof header, MSG_PEEK)
                       : 0;
    if (size == sizeof header)
        encryption->next_record_size = tls_record_size(header);
    else
        encryption->next_record_size = size > 0 ? TLS_RECORD_SIZE : 0;
}

enum tls_outcome encryption_unseal(struct encryption *encryption, struct transfer *read, char *out)
{
    struct resp_string sealed = {read->data, (size_t)read->result};
    read->data = out;
    if (read->result <= 0 || !encryption_is_ready(encryption))
        return TLS_DONE;
    size_t size;
    enum tls_outcome outcome = tls_unseal(encryption->session, sealed, out, &size);
    read->result = size > 0 ? (ssize_t)size : -EAGAIN;
    encryption_charge(encryption);
    return outcome;
}

bool encryption_seal(struct encryption *encryption, struct transfer *write, char *out)
{
    write->size =
        tls_seal(encryption->session, (struct resp_string){write->data, write->size}, out);
    write->data = out;
    encryption_charge(encryption);
    return write->size > 0;
}

static bool has_failed(ssize_t result)
{
    return result < 0 && result != -EAGAIN && result != -EINTR;
}

ssize_t encryption_follow_write(struct encryption *encryption, const struct transfer *write,
                                size_t plain_size)
{
    size_t sent = write->result > 0 ? (size_t)write->result : 0;
    if (has_failed(write->result) || sent == write->size)
        return sent > 0 ? (ssize_t)plain_size : write->result;
    struct budget *budget = &encryption->client->clients->memory->budget;
    budget->waivers++;
    resp_write_raw(&encryption->unsent, write->data + sent, write->size - sent);
    budget->waivers--;
    encryption->unsent_start = 0;
    encryption->unsent_plain_size = plain_size;
    return encryption->unsent.failed ? -ENOMEM : -EAGAIN;
}

static ssize_t send_bytes(const struct encryption *encryption, const char *data, size_t size)
{
    ssize_t sent = send(encryption->client->descriptor, data, size, MSG_NOSIGNAL);
    return sent < 0 ? -errno : sent;
}

static ssize_t send_unsent(struct encryption *encryption)
{
    struct resp_writer *unsent = &encryption->unsent;
    ssize_t result = send_bytes(encryption, unsent->data + encryption->unsent_start,
                                unsent->size - encryption->unsent_start);
    encryption->unsent_start += result > 0 ? (size_t)result : 0;
    if (!has_failed(result) && encryption->unsent_start < unsent->size)
        return -EAGAIN;
    resp_writer_clear(unsent);
    return has_failed(result) ? result : (ssize_t)encryption->unsent_plain_size;
}

/* Takes what it seals off the pieces. */
static ssize_t seal_and_send(struct encryption *encryption, struct iovec **piece,
                             const struct iovec *end, char *buffer)
{
    size_t plain_size = 0;
    size_t size = 0;
    while (*piece < end && plain_size < ENCRYPTION_WRITE_SIZE &&
           size + tls_sealed_size(ENCRYPTION_WRITE_SIZE) <= ENCRYPTION_BUFFER_SIZE) {
        struct iovec *next = *piece;
        size_t taken = size_min(next->iov_len, ENCRYPTION_WRITE_SIZE - plain_size);
        struct transfer part = {.data = next->iov_base, .size = taken};
        if (taken > 0 && !encryption_seal(encryption, &part, buffer + size))
            return -EPROTO;
        size += part.size;
        plain_size += taken;
        *next = (struct iovec){(char *)next->iov_base + taken, next->iov_len - taken};
        *piece += next->iov_len == 0;
    }
    if (size == 0)
        return 0;
    struct transfer write = {
        .data = buffer, .size = size, .result = send_bytes(encryption, buffer, size)};
    return encryption_follow_write(encryption, &write, plain_size);
}

ssize_t encryption_write(struct encryption *encryption, struct iovec *pieces, size_t count,
                         char buffer[ENCRYPTION_BUFFER_SIZE])
{
    if (!encryption_is_ready(encryption))
        return -ENOTCONN;
    if (encryption->unsent.size > 0)
        return send_unsent(encryption);
    ssize_t done = 0;
    for (struct iovec *piece = pieces; piece < pieces + count && done < MAX_TURN_SIZE;) {
        ssize_t result = seal_and_send(encryption, &piece, pieces + count, buffer);
        if (result < 0)
            return has_failed(result) ? result : done;
        done += result;
    }
    return done;
}
