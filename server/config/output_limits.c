#include "config/output_limits.h"

#include <inttypes.h>
#include <stdio.h>

#include "config/amount.h"

static const char *const names[OUTPUT_CLASSES] = {"normal", "slave", "pubsub"};

static enum output_class class_named(struct resp_string name)
{
    enum output_class class = 0;
    while (class < OUTPUT_CLASSES && !text_is(name, names[class]))
        class += 1;
    return text_is(name, "replica") ? OUTPUT_REPLICA : class;
}

bool output_limits_parse(struct output_limits *limits, const char *words, struct problem *problem)
{
    struct output_limits parsed = *limits;
    struct resp_string name;
    struct resp_string hard;
    struct resp_string soft;
    struct resp_string seconds;
    while (text_next_word(&words, &name)) {
        if (!text_next_word(&words, &hard) || !text_next_word(&words, &soft) ||
            !text_next_word(&words, &seconds))
            return problem_set(problem, "Wrong number of arguments in buffer limit configuration.");
        if (class_named(name) == OUTPUT_CLASSES)
            return problem_set(problem,
                               "Invalid client class specified in buffer limit configuration.");
        struct output_limit *limit = &parsed.of[class_named(name)];
        if (!amount_parse_bytes(hard, &limit->hard_bytes) ||
            !amount_parse_bytes(soft, &limit->soft_bytes) ||
            !resp_parse_integer(seconds, &limit->soft_seconds) || limit->soft_seconds < 0)
            return problem_set(
                problem,
                "Error in hard, soft or soft_seconds setting in buffer limit configuration.");
    }
    for (size_t i = 0, size = 0; i < OUTPUT_CLASSES; i++)
        size += (size_t)snprintf(parsed.text + size, sizeof parsed.text - size,
                                 "%s%s %" PRId64 " %" PRId64 " %" PRId64, i > 0 ? " " : "",
                                 names[i], parsed.of[i].hard_bytes, parsed.of[i].soft_bytes,
                                 parsed.of[i].soft_seconds);
    *limits = parsed;
    return true;
}

bool output_limit_is_passed(struct output_limit limit, uint64_t bytes, int64_t now_us,
                            int64_t *over_since_us)
{
    if (limit.soft_bytes == 0 || bytes < (uint64_t)limit.soft_bytes)
        *over_since_us = 0;
    else if (*over_since_us == 0)
        *over_since_us = now_us;
    return (limit.hard_bytes > 0 && bytes >= (uint64_t)limit.hard_bytes) ||
           (*over_since_us > 0 && (now_us - *over_since_us) / US_PER_SECOND > limit.soft_seconds);
}
