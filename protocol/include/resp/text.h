/* The small pieces of Redis's syntax: strings, decimal integers and quoted words. */
#ifndef RESP_TEXT_H
#define RESP_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A borrowed run of bytes, not terminated. */
struct resp_string {
    const char *data;
    size_t size;
};

enum {
    RESP_INTEGER_SIZE = 20 /* the length of "-9223372036854775808" */
};

/* Accepts only the spelling that resp_format_integer writes: no plus sign, spaces, leading
 * zeros or "-0". */
bool resp_parse_integer(struct resp_string text, int64_t *value);

/* Writes at most RESP_INTEGER_SIZE bytes, with no terminator, and returns how many. */
size_t resp_format_integer(char *out, int64_t value);

enum resp_word {
    RESP_WORD,
    RESP_NO_WORD,
    RESP_UNBALANCED_QUOTES,
};

/* Takes the next word off the front of `line`, as inline requests and redis.conf spell it:
 * bare, in single quotes, or in double quotes with \n, \xHH and the like. The word's bytes go to
 * `out`, which needs room for the rest of the line. */
enum resp_word resp_next_word(struct resp_string *line, char *out, size_t *size);

#endif
