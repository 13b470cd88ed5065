/* client-output-buffer-limit: how far each class of client may fall behind. */
#ifndef CONFIG_OUTPUT_LIMITS_H
#define CONFIG_OUTPUT_LIMITS_H

#include "support/text.h"

enum {
    OUTPUT_LIMITS_TEXT_SIZE = 256
};

enum output_class {
    OUTPUT_NORMAL, /* only kept: such a client's requests wait for its replies instead */
    OUTPUT_REPLICA,
    OUTPUT_SUBSCRIBER,
    OUTPUT_CLASSES,
};

/* A limit of 0 is none. */
struct output_limit {
    int64_t hard_bytes;
    int64_t soft_bytes;
    int64_t soft_seconds;
};

struct output_limits {
    char text[OUTPUT_LIMITS_TEXT_SIZE]; /* first, so that it reads like any other list */
    struct output_limit of[OUTPUT_CLASSES];
};

/* Changes the classes that `words` names, or on failure none. */
bool output_limits_parse(struct output_limits *limits, const char *words, struct problem *problem);

/* `*over_since_us` starts as 0, and is this function's to keep. */
bool output_limit_is_passed(struct output_limit limit, uint64_t bytes, int64_t now_us,
                            int64_t *over_since_us);

#endif
