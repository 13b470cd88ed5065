#include "config/passwords.h"

#include <sha2.h>

struct password_digest password_digest_of(struct resp_string password)
{
    struct password_digest digest;
    SHA256Data((const uint8_t *)password.data, password.size, digest.text);
    return digest;
}

bool password_digest_read(struct resp_string text, struct password_digest *digest)
{
    *digest = (struct password_digest){0};
    memcpy(digest->text, text.data, size_min(text.size, PASSWORD_DIGEST_SIZE));
    return text.size == PASSWORD_DIGEST_SIZE &&
           strspn(digest->text, "0123456789abcdef") == PASSWORD_DIGEST_SIZE;
}

/* `count` if it is not there. Where two digests first differ must not show in the time. */
static size_t position_of(const struct passwords *passwords, struct password_digest digest)
{
    size_t position = 0;
    for (; position < passwords->count; position++) {
        volatile int difference = 0;
        for (size_t i = 0; i < PASSWORD_DIGEST_SIZE; i++)
            difference |= passwords->digests[position].text[i] ^ digest.text[i];
        if (difference == 0)
            break;
    }
    return position;
}

bool passwords_add(struct passwords *passwords, struct password_digest digest)
{
    size_t position = position_of(passwords, digest);
    if (position == PASSWORDS_MAX_COUNT)
        return false;
    passwords->digests[position] = digest;
    passwords->count = size_max(passwords->count, position + 1);
    return true;
}

void passwords_remove(struct passwords *passwords, struct password_digest digest)
{
    size_t position = position_of(passwords, digest);
    if (position == passwords->count)
        return;
    passwords->digests[position] = passwords->digests[--passwords->count];
    passwords->digests[passwords->count] = (struct password_digest){0};
}

struct passwords passwords_of(struct resp_string password)
{
    struct passwords passwords = {0};
    if (password.size > 0)
        passwords_add(&passwords, password_digest_of(password));
    return passwords;
}

bool passwords_include(const struct passwords *passwords, struct resp_string guess)
{
    return passwords->count > 0 && guess.size <= PASSWORD_MAX_SIZE &&
           position_of(passwords, password_digest_of(guess)) < passwords->count;
}
