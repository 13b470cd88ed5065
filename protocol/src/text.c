#include <resp/text.h>

#include <string.h>

bool resp_parse_integer(struct resp_string text, int64_t *value)
{
    bool negative = text.size > 0 && text.data[0] == '-';
    size_t digits = text.size - negative;
    if (digits == 0 || digits >= RESP_INTEGER_SIZE || (text.data[negative] == '0' && text.size > 1))
        return false;

    uint64_t magnitude = 0;
    for (size_t i = negative; i < text.size; i++) {
        unsigned digit = (unsigned)(text.data[i] - '0');
        if (digit > 9)
            return false;
        magnitude = magnitude * 10 + digit;
    }
    if (magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *value = negative ? -(int64_t)(magnitude - 1) - 1 : (int64_t)magnitude;
    return true;
}

size_t resp_format_integer(char *out, int64_t value)
{
    uint64_t magnitude = value < 0 ? 0 - (uint64_t)value : (uint64_t)value;
    size_t size = value < 0 ? 2 : 1;
    for (uint64_t rest = magnitude; rest >= 10; rest /= 10)
        size++;
    out[0] = '-';
    char *digit = out + size;
    do {
        *--digit = (char)('0' + magnitude % 10);
        magnitude /= 10;
    } while (magnitude > 0);
    return size;
}

static bool ends_word(char c)
{
    return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

static bool is_space(char c)
{
    return ends_word(c) || c == '\v' || c == '\f';
}

static int hex_value(char c)
{
    if (c >= '0' && c <= '9')
        return c - '0';
    c |= 0x20;
    return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

/* Decodes one character inside `quote` quotes, and returns how many bytes spelled it. */
static size_t unescape(const char *at, size_t left, char quote, char *out)
{
    static const char letters[] = {'n', 'r', 't', 'b', 'a'};
    static const char meanings[] = {'\n', '\r', '\t', '\b', '\a'};

    *out = at[0];
    if (at[0] != '\\' || left < 2 || (quote == '\'' && at[1] != '\''))
        return 1;
    if (at[1] == 'x' && left >= 4 && hex_value(at[2]) >= 0 && hex_value(at[3]) >= 0) {
        *out = (char)(hex_value(at[2]) * 16 + hex_value(at[3]));
        return 4;
    }
    const char *letter = memchr(letters, at[1], sizeof letters);
    *out = *(letter ? &meanings[letter - letters] : &at[1]);
    return 2;
}

enum resp_word resp_next_word(struct resp_string *line, char *out, size_t *size)
{
    const char *at = line->data;
    const char *end = at + line->size;
    while (at < end && is_space(*at))
        at++;
    if (at == end)
        return RESP_NO_WORD;

    *size = 0;
    while (at < end && !ends_word(*at) && *at != '"' && *at != '\'')
        out[(*size)++] = *at++;
    if (at < end && !ends_word(*at)) {
        char quote = *at++;
        while (at < end && *at != quote)
            at += unescape(at, (size_t)(end - at), quote, &out[(*size)++]);
        if (at == end)
            return RESP_UNBALANCED_QUOTES;
        at++;
        if (at < end && !is_space(*at))
            return RESP_UNBALANCED_QUOTES;
    }
    *line = (struct resp_string){at, (size_t)(end - at)};
    return RESP_WORD;
}
