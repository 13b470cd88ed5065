#include "support/glob.h"

#include "support/text.h"

enum {
    MAX_NAME_PATTERN_SIZE = 256
};

/* Like Redis, orders bytes as signed, and lets the pattern's end close an open class. */
static bool class_accepts(struct resp_string pattern, size_t *at, signed char c)
{
    const signed char *p = (const signed char *)pattern.data;
    size_t i = *at;
    bool negated = i < pattern.size && p[i] == '^';
    bool member = false;
    for (i += negated; i < pattern.size && p[i] != ']'; i++) {
        if (p[i] == '\\' && i + 1 < pattern.size) {
            member |= p[++i] == c;
        } else if (i + 2 < pattern.size && p[i + 1] == '-') {
            member |= (p[i] <= c && c <= p[i + 2]) || (p[i + 2] <= c && c <= p[i]);
            i += 2;
        } else {
            member |= p[i] == c;
        }
    }
    *at = size_min(i + 1, pattern.size);
    return member != negated;
}

/* Tests one character against the element at `*at`, and moves past that element. */
static bool element_accepts(struct resp_string pattern, size_t *at, char c)
{
    char element = pattern.data[(*at)++];
    if (element == '[')
        return class_accepts(pattern, at, (signed char)c);
    if (element == '\\' && *at < pattern.size)
        return pattern.data[(*at)++] == c;
    return element == '?' || element == c;
}

/* Only the latest star is ever revisited: whatever an earlier one could absorb, it can too. */
static enum glob_result match(struct resp_string pattern, struct resp_string text, size_t *steps)
{
    size_t at = 0;
    size_t read = 0;
    size_t after_star = 0;
    size_t star_end = 0;
    while (++*steps <= GLOB_MAX_STEPS) {
        if (at < pattern.size && pattern.data[at] == '*') {
            after_star = ++at;
            star_end = read;
            if (at == pattern.size)
                return GLOB_MATCH;
            continue;
        }
        if (read == text.size)
            return at == pattern.size ? GLOB_MATCH : GLOB_MISMATCH;

        size_t element = at;
        bool accepted = at < pattern.size && element_accepts(pattern, &at, text.data[read]);
        *steps += size_excess(at, element + 1);
        if (accepted) {
            read++;
        } else if (after_star > 0) {
            at = after_star;
            read = ++star_end;
        } else {
            return GLOB_MISMATCH;
        }
    }
    return GLOB_TOO_COSTLY;
}

enum glob_result glob_match(struct resp_string pattern, struct resp_string text, size_t *work)
{
    /* In Redis the empty key matches "*" but not "**". */
    if (text.size == 0 && pattern.size > 1)
        return GLOB_MISMATCH;
    size_t steps = 0;
    enum glob_result result = match(pattern, text, &steps);
    *work += steps;
    return result;
}

/* False if the text is too long. */
static bool lower_case(struct resp_string *text, char room[MAX_NAME_PATTERN_SIZE])
{
    if (text->size > MAX_NAME_PATTERN_SIZE)
        return false;
    for (size_t i = 0; i < text->size; i++)
        room[i] = text_lower(text->data[i]);
    text->data = room;
    return true;
}

bool glob_match_name(struct resp_string pattern, const char *name)
{
    char room[MAX_NAME_PATTERN_SIZE];
    size_t work = 0;
    return lower_case(&pattern, room) && glob_match(pattern, text_of(name), &work) == GLOB_MATCH;
}

bool glob_match_any(const char *patterns, struct resp_string name)
{
    char room[MAX_NAME_PATTERN_SIZE];
    size_t work = 0;
    if (!lower_case(&name, room))
        return false;
    for (struct resp_string pattern; text_next_word(&patterns, &pattern);) {
        if (glob_match(pattern, name, &work) == GLOB_MATCH)
            return true;
    }
    return false;
}
