/* Redis's glob patterns: *, ?, [a-z], [^a] and \ escapes. Matching takes at most the product of
 * the two lengths, and gives up before that product can stall the server. */
#ifndef SUPPORT_GLOB_H
#define SUPPORT_GLOB_H

#include <resp/text.h>

enum {
    /* Eight passes over the longest key; some milliseconds. */
    GLOB_MAX_STEPS = 8 * 1024 * 1024
};

enum glob_result {
    GLOB_MISMATCH,
    GLOB_MATCH,
    GLOB_TOO_COSTLY,
};

/* Adds the steps taken to `*work`. */
enum glob_result glob_match(struct resp_string pattern, struct resp_string text, size_t *work);

/* Matches a lower-case name against a short pattern in any case. */
bool glob_match_name(struct resp_string pattern, const char *name);

/* Matches a name in any case against lower-case patterns, separated by single spaces. One of over
 * 256 bytes matches none, so this is no way to search a value. */
bool glob_match_any(const char *patterns, struct resp_string name);

#endif
