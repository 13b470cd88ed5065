#include "scripting/labels.h"

#include <string.h>

/* The length of the bracket, such as "[==[" or "]]", that is at `at`, or 0. */
static size_t bracket_size(struct resp_string code, size_t at, char bracket)
{
    if (at >= code.size || code.data[at] != bracket)
        return 0;
    size_t end = at + 1;
    while (end < code.size && code.data[end] == '=')
        end++;
    return end < code.size && code.data[end] == bracket ? end + 1 - at : 0;
}

/* Each of these returns where the code goes on. */

static size_t skip_long_text(struct resp_string code, size_t at, size_t size)
{
    for (at += size; at < code.size && bracket_size(code, at, ']') != size;)
        at++;
    return at + size;
}

static size_t skip_quoted_text(struct resp_string code, size_t at)
{
    char quote = code.data[at++];
    while (at < code.size && code.data[at] != quote)
        at += code.data[at] == '\\' ? 2 : 1;
    return at + 1;
}

static size_t skip_line(struct resp_string code, size_t at)
{
    while (at < code.size && code.data[at] != '\n' && code.data[at] != '\r')
        at++;
    return at;
}

static size_t skip_comment(struct resp_string code, size_t at)
{
    size_t size = bracket_size(code, at, '[');
    return size > 0 ? skip_long_text(code, at, size) : skip_line(code, at);
}

bool labels_are_in(struct resp_string code)
{
    if (!memmem(code.data, code.size, "::", 2))
        return false;
    for (size_t at = 0; at + 1 < code.size;) {
        char c = code.data[at];
        size_t size = bracket_size(code, at, '[');
        if (c == ':' && code.data[at + 1] == ':')
            return true;
        if (c == '-' && code.data[at + 1] == '-')
            at = skip_comment(code, at + 2);
        else if (c == '"' || c == '\'')
            at = skip_quoted_text(code, at);
        else
            at = size > 0 ? skip_long_text(code, at, size) : at + 1;
    }
    return false;
}
