/* Slows down the guessing of passwords.
 *
 * A late refusal would not do: a guesser who gets no prompt OK knows enough, and connects again. So
 * from an origin that has sent several wrong passwords, every try waits before it is judged. An
 * honest client may share that origin, so a connection's first try waits only briefly, and not at
 * all while strangers are so many that it could be closed meanwhile. */
#ifndef CLIENTS_LOGINS_H
#define CLIENTS_LOGINS_H

#include "clients/client.h"

enum {
    /* Origins share so many records. Sharing one costs no more than the brief wait. */
    LOGINS_ORIGIN_BITS = 10
};

/* Starts zeroed, but for the key. */
struct logins {
    uint64_t key; /* odd, and secret, so that nobody can choose with whom to share */
    uint32_t forgiven_at[1 << LOGINS_ORIGIN_BITS]; /* in seconds, the last of its wrong passwords */
    struct log_throttle throttle;
};

/* A client's `origin`, for an IPv4 address or the network part of an IPv6 one. */
uint32_t logins_origin(const struct logins *logins, uint64_t address);

/* Whether a stranger's password may be judged now. If not, it is held. */
bool logins_admit(const struct logins *logins, struct client *client);

void logins_note_failure(struct logins *logins, struct client *client);

/* Call in each turn. Releases those who have waited. */
void logins_release(struct clients *clients);

#endif
