#include "scripting/pattern.h"

#include <ctype.h>
#include <string.h>

/* The part of a pattern that stands for one character: itself, '.', "%a" or "[...]". */
struct class
{
    const char *start;
    const char *end;
};

static const char *end_of(struct resp_string text)
{
    return text.data + text.size;
}

static bool is_over(const struct matcher *matcher)
{
    return matcher->error || *matcher->interrupt;
}

static const char *fail(struct matcher *matcher, const char *error)
{
    matcher->error = error;
    return NULL;
}

/* Its `end` is NULL after an error. A ']' that comes first in a set is a member. */
static struct class read_class(struct matcher *matcher, const char *start)
{
    size_t left = (size_t)(end_of(matcher->pattern) - start);
    if (*start == '%')
        return (struct class){start, left > 1 ? start + 2
                                              : fail(matcher, "malformed pattern (ends with '%')")};
    if (*start != '[')
        return (struct class){start, start + 1};
    size_t first = left > 1 && start[1] == '^' ? 2 : 1;
    for (size_t i = first; i < left; i += start[i] == '%' ? 2 : 1) {
        if (start[i] == ']' && i > first)
            return (struct class){start, start + i + 1};
    }
    return (struct class){start, fail(matcher, "malformed pattern (missing ']')")};
}

static int is_zero(int c)
{
    return c == 0;
}

/* What "%" and `letter` stand for. */
static bool escape_has(unsigned char letter, unsigned char c)
{
    static int (*const tests[])(int) = {
        ['a'] = isalpha, ['c'] = iscntrl, ['d'] = isdigit, ['l'] = islower,  ['p'] = ispunct,
        ['s'] = isspace, ['u'] = isupper, ['w'] = isalnum, ['x'] = isxdigit, ['z'] = is_zero,
    };
    int (*test)(int) = isalpha(letter) ? tests[tolower(letter)] : NULL;
    return test ? (test(c) != 0) == (islower(letter) != 0) : letter == c;
}

static bool set_has(struct class set, unsigned char c)
{
    const unsigned char *member = (const unsigned char *)set.start + 1;
    const unsigned char *last = (const unsigned char *)set.end - 1;
    bool negated = *member == '^';
    bool found = false;
    for (member += negated; member < last && !found;) {
        if (*member == '%') {
            found = escape_has(member[1], c);
            member += 2;
        } else if (last - member > 2 && member[1] == '-') {
            found = c >= member[0] && c <= member[2];
            member += 3;
        } else {
            found = *member++ == c;
        }
    }
    return found != negated;
}

static bool accepts(const struct matcher *matcher, struct class class, const char *at)
{
    if (at == end_of(matcher->subject) || *matcher->interrupt)
        return false;
    switch (*class.start) {
    case '.':
        return true;
    case '%':
        return escape_has((unsigned char)class.start[1], (unsigned char)*at);
    case '[':
        return set_has(class, (unsigned char)*at);
    default:
        return *class.start == *at;
    }
}

/* Each of the next four takes one item that leaves no choice. It moves `item` on, and returns
 * where the subject goes on, or NULL. */

static const char *take_balanced(struct matcher *matcher, const char **item, const char *at)
{
    if (end_of(matcher->pattern) - *item < 4)
        return fail(matcher, "unbalanced pattern");
    char opener = (*item)[2];
    char closer = (*item)[3];
    const char *end = end_of(matcher->subject);
    *item += 4;
    if (at == end || *at++ != opener)
        return NULL;
    size_t open = 1;
    for (; at < end && open > 0; at++)
        open = *at == closer ? open - 1 : open + (*at == opener);
    return open == 0 ? at : NULL;
}

static const char *take_frontier(struct matcher *matcher, const char **item, const char *at)
{
    if (end_of(matcher->pattern) - *item < 3 || (*item)[2] != '[')
        return fail(matcher, "missing '[' after '%f' in pattern");
    struct class set = read_class(matcher, *item + 2);
    unsigned char before = at > matcher->subject.data ? (unsigned char)at[-1] : 0;
    unsigned char after = at < end_of(matcher->subject) ? (unsigned char)*at : 0;
    *item = set.end;
    return set.end && !set_has(set, before) && set_has(set, after) ? at : NULL;
}

static const char *take_repeat(struct matcher *matcher, const char **item, const char *at)
{
    size_t index = (size_t)((*item)[1] - '1');
    *item += 2;
    if (index >= matcher->capture_count || !matcher->captures[index].end)
        return fail(matcher, "invalid capture index");
    const struct pattern_capture *capture = &matcher->captures[index];
    size_t size = (size_t)(capture->end - capture->start);
    bool fits = !capture->is_position && size <= (size_t)(end_of(matcher->subject) - at);
    return fits && memcmp(capture->start, at, size) == 0 ? at + size : NULL;
}

static const char *take_special(struct matcher *matcher, const char **item, const char *at)
{
    if ((*item)[1] == 'b')
        return take_balanced(matcher, item, at);
    return (*item)[1] == 'f' ? take_frontier(matcher, item, at) : take_repeat(matcher, item, at);
}

static bool is_special_escape(const char *item, const char *last)
{
    return *item == '%' && item + 1 < last &&
           (item[1] == 'b' || item[1] == 'f' || isdigit((unsigned char)item[1]));
}

/* These match all the rest of the pattern, and return the end of the match, or NULL. */

static const char *match_rest(struct matcher *matcher, const char *item, const char *at);

static const char *match_opening(struct matcher *matcher, const char *item, const char *at)
{
    if (matcher->capture_count == PATTERN_MAX_CAPTURES)
        return fail(matcher, "too many captures");
    bool is_position = item + 1 < end_of(matcher->pattern) && item[1] == ')';
    matcher->captures[matcher->capture_count++] =
        (struct pattern_capture){at, is_position ? at : NULL, is_position};
    const char *end = match_rest(matcher, item + 1 + is_position, at);
    matcher->capture_count -= !end;
    return end;
}

static const char *match_closing(struct matcher *matcher, const char *item, const char *at)
{
    size_t count = matcher->capture_count;
    while (count > 0 && matcher->captures[count - 1].end)
        count--;
    if (count == 0)
        return fail(matcher, "invalid pattern capture");
    matcher->captures[count - 1].end = at;
    const char *end = match_rest(matcher, item + 1, at);
    if (!end)
        matcher->captures[count - 1].end = NULL;
    return end;
}

static const char *match_fewest(struct matcher *matcher, struct class class, const char *at)
{
    const char *end;
    while (!(end = match_rest(matcher, class.end + 1, at)) && !matcher->error &&
           accepts(matcher, class, at))
        at++;
    return end;
}

static const char *match_most(struct matcher *matcher, struct class class, const char *at)
{
    size_t least = *class.end == '+';
    size_t most = *class.end == '?' ? 1 : SIZE_MAX;
    size_t count = 0;
    while (count < most && accepts(matcher, class, at + count))
        count++;
    const char *end = NULL;
    for (count++; !end && count > least && !is_over(matcher); count--)
        end = match_rest(matcher, class.end + 1, at + count - 1);
    return end;
}

static bool is_greedy(char c)
{
    return c == '*' || c == '+' || c == '?';
}

static const char *match_items(struct matcher *matcher, const char *item, const char *at)
{
    const char *last = end_of(matcher->pattern);
    while (at && item != last && !is_over(matcher)) {
        if (*item == '(')
            return match_opening(matcher, item, at);
        if (*item == ')')
            return match_closing(matcher, item, at);
        if (*item == '$' && item + 1 == last)
            return at == end_of(matcher->subject) ? at : NULL;
        if (is_special_escape(item, last)) {
            at = take_special(matcher, &item, at);
            continue;
        }
        struct class class = read_class(matcher, item);
        if (!class.end)
            return NULL;
        if (class.end < last && *class.end == '-')
            return match_fewest(matcher, class, at);
        if (class.end < last && is_greedy(*class.end))
            return match_most(matcher, class, at);
        at = accepts(matcher, class, at) ? at + 1 : NULL;
        item = class.end;
    }
    return at;
}

static const char *match_rest(struct matcher *matcher, const char *item, const char *at)
{
    if (matcher->depth > PATTERN_MAX_DEPTH)
        return fail(matcher, "pattern too complex");
    matcher->depth++;
    const char *end = match_items(matcher, item, at);
    matcher->depth--;
    return is_over(matcher) ? NULL : end;
}

void matcher_init(struct matcher *matcher, struct resp_string subject, struct resp_string pattern,
                  const volatile sig_atomic_t *interrupt)
{
    matcher->subject = subject;
    matcher->pattern = pattern;
    matcher->interrupt = interrupt;
    matcher->error = NULL;
    matcher->depth = 0;
}

const char *matcher_try(struct matcher *matcher, const char *start)
{
    matcher->capture_count = 0;
    return match_rest(matcher, matcher->pattern.data, start);
}

bool pattern_is_plain(struct resp_string pattern)
{
    for (const char *special = "^$*+?.([%-"; *special; special++) {
        if (memchr(pattern.data, *special, pattern.size))
            return false;
    }
    return true;
}
