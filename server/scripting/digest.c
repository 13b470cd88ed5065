#include "scripting/digest.h"

#include <sha1.h>

struct digest digest_of(struct resp_string bytes)
{
    struct digest digest;
    SHA1Data((const uint8_t *)bytes.data, bytes.size, digest.text);
    return digest;
}

bool digest_read(struct resp_string text, struct digest *digest)
{
    if (text.size != SETTING_DIGEST_SIZE)
        return false;
    /* In two steps, the compiler can do many bytes at once. */
    memcpy(digest->text, text.data, SETTING_DIGEST_SIZE);
    for (size_t i = 0; i < SETTING_DIGEST_SIZE; i++)
        digest->text[i] = text_lower(digest->text[i]);
    digest->text[SETTING_DIGEST_SIZE] = '\0';
    return true;
}
