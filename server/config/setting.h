/* One setting's row, and how its value is read and written. */
#ifndef CONFIG_SETTING_H
#define CONFIG_SETTING_H

#include "support/text.h"

struct settings;

enum {
    /* A path, a password or a list, with its terminator. */
    SETTING_TEXT_SIZE = 1024,
    SETTING_MAX_LIST_ITEMS = 16,
    /* A SHA-1 in hexadecimal, and as many of them as fit a line of a file. */
    SETTING_DIGEST_SIZE = 40,
    SETTING_MAX_DIGESTS = 96,
    /* The longest value of any type. */
    SETTING_VALUE_SIZE = SETTING_MAX_DIGESTS * (SETTING_DIGEST_SIZE + 1),
};

enum setting_type {
    SETTING_SWITCH,
    SETTING_CHOICE,
    SETTING_INTEGER,
    SETTING_OCTAL,
    SETTING_BYTES,
    SETTING_BYTES_OR_PERCENT, /* a percentage is kept as a negative number */
    SETTING_PASSWORD,
    SETTING_TEXT,
    SETTING_PATH,
    SETTING_FILE_NAME,
    SETTING_HOST,
    SETTING_ADDRESSES,
    SETTING_WORDS,
    SETTING_SCHEDULE,
    SETTING_ENDPOINT,      /* "host port", or "" */
    SETTING_OUTPUT_LIMITS, /* see output_limits.h */
    SETTING_DIGESTS,       /* kept in lower case, with single spaces between them */
};

enum setting_access {
    SETTING_LIVE,      /* CONFIG SET can change it */
    SETTING_FIXED,     /* at start only */
    SETTING_PROTECTED, /* the same, but Redis words the refusal differently */
};

struct setting {
    const char *name;
    size_t offset;
    enum setting_type type;
    enum setting_access access;
    const char *initial;
    const char *help;
    int64_t least;
    int64_t most;
    const char *choices; /* separated by spaces, in the order of their enum */
    const char *alias;   /* another name that Redis or Valkey has for it, or NULL */
};

/* On failure the settings are unchanged, and the problem, in Redis's words, does not quote the
 * value. */
bool setting_parse(const struct setting *setting, struct settings *settings,
                   struct resp_string value, struct problem *problem);

/* The value as CONFIG GET shows it. */
void setting_format(const struct setting *setting, const struct settings *settings,
                    char out[SETTING_VALUE_SIZE]);

static inline bool setting_is_text(const struct setting *setting)
{
    return setting->type >= SETTING_PASSWORD;
}

static inline bool setting_is_list(const struct setting *setting)
{
    return setting->type >= SETTING_ADDRESSES;
}

#endif
