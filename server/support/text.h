/* Comparing and printing bytes that may come from anyone. */
#ifndef SUPPORT_TEXT_H
#define SUPPORT_TEXT_H

#include <resp/writer.h>
#include <string.h>

#include "support/units.h"

static inline struct resp_string text_of(const char *string)
{
    return (struct resp_string){string, strlen(string)};
}

static inline bool text_equal(struct resp_string a, struct resp_string b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

static inline bool text_starts_with(struct resp_string text, const char *prefix)
{
    size_t size = strlen(prefix);
    return text.size >= size && memcmp(text.data, prefix, size) == 0;
}

static inline char text_lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c);
}

/* Whether `text` is `word`, which is in lower case, in any mix of cases. */
static inline bool text_is(struct resp_string text, const char *word)
{
    for (size_t i = 0; i < text.size; i++) {
        if (word[i] == '\0' || text_lower(text.data[i]) != word[i])
            return false;
    }
    return word[text.size] == '\0';
}

/* The two arguments that "%.*s" takes, for at most `limit` bytes. */
#define TEXT_UP_TO(text, limit) (int)size_min((text).size, limit), (text).data

enum {
    TEXT_NAME_SIZE = 64
};

/* Writes as much of `name` as fits to `out`, in capitals, and returns `out`. */
const char *text_upper(struct resp_string name, char out[TEXT_NAME_SIZE]);

/* Takes the next word off a list of words separated by single spaces. False at its end. */
bool text_next_word(const char **list, struct resp_string *word);

/* The number of edits between two words, ignoring case. SIZE_MAX if either is very long. */
size_t text_distance(struct resp_string a, const char *b);

/* Appends at most TEXT_LINE_SIZE - 1 bytes to `writer`, as they are. */
PRINTF_LIKE(2) void text_print(struct resp_writer *writer, const char *format, ...);

enum {
    TEXT_LINE_SIZE = 4096
};

/* Why something failed, for a person to read. */
struct problem {
    char text[2048];
};

/* Always returns false, so that a function can fail in one statement. The arguments may include
 * the problem's present text. */
PRINTF_LIKE(2) bool problem_set(struct problem *problem, const char *format, ...);

#endif
