/* SHA-1 in hexadecimal, by which clients name scripts. */
#ifndef SCRIPTING_DIGEST_H
#define SCRIPTING_DIGEST_H

#include "config/setting.h"

/* In lower case, and terminated. */
struct digest {
    char text[SETTING_DIGEST_SIZE + 1];
};

/* Takes about two nanoseconds a byte. */
struct digest digest_of(struct resp_string bytes);

/* As a client may spell one, in either case. False if its length is wrong. */
bool digest_read(struct resp_string text, struct digest *digest);

#endif
