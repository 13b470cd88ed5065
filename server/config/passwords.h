/* The passwords that let a client in. They are kept as SHA-256 digests, since that is all that a
 * file which Redis has rewritten may say of them. */
#ifndef CONFIG_PASSWORDS_H
#define CONFIG_PASSWORDS_H

#include "support/text.h"

enum {
    PASSWORDS_MAX_COUNT = 16,
    PASSWORD_MAX_SIZE = 1023,
    PASSWORD_DIGEST_SIZE = 64, /* in hexadecimal */
};

struct password_digest {
    char text[PASSWORD_DIGEST_SIZE + 1];
};

/* Starts zeroed, which is no password. What is not in use stays zero. */
struct passwords {
    size_t count;
    struct password_digest digests[PASSWORDS_MAX_COUNT];
};

struct password_digest password_digest_of(struct resp_string password);

/* False unless `text` is a digest in lower case. */
bool password_digest_read(struct resp_string text, struct password_digest *digest);

/* False if there is no room. */
bool passwords_add(struct passwords *passwords, struct password_digest digest);
void passwords_remove(struct passwords *passwords, struct password_digest digest);

/* Just this one, or none if it is empty. */
struct passwords passwords_of(struct resp_string password);

/* Its time says nothing about how near the guess is. */
bool passwords_include(const struct passwords *passwords, struct resp_string guess);

static inline bool passwords_equal(const struct passwords *a, const struct passwords *b)
{
    return a->count == b->count && memcmp(a->digests, b->digests, sizeof a->digests) == 0;
}

#endif
