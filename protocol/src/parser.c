#include <resp/parser.h>

#include <stdio.h>
#include <string.h>

/* A number this short cannot overflow, so the fast path need not check. */
enum {
    SHORT_NUMBER_DIGITS = 9
};

struct header_kind {
    char marker;
    const char *too_long;
    const char *invalid;
};

static const struct header_kind count_header = {'*', "too big mbulk count string",
                                                "invalid multibulk length"};
static const struct header_kind bulk_header = {'$', "too big bulk count string",
                                               "invalid bulk length"};

static enum resp_outcome refuse(struct resp_request *request, const char *reason)
{
    snprintf(request->error, sizeof request->error, "%s", reason);
    return RESP_MALFORMED;
}

/* The first `wanted` at or after `start`, or NULL. Never searches the same bytes twice. */
static const char *search(struct resp_parser *parser, struct resp_string input, size_t start,
                          char wanted)
{
    size_t from = parser->searched > start ? parser->searched : start;
    const char *found = memchr(input.data + from, wanted, input.size - from);
    parser->searched = found ? (size_t)(found - input.data) : input.size;
    parser->examined += parser->searched - from + 1;
    return found;
}

static enum resp_outcome read_any_header(struct resp_parser *parser, bool strict,
                                         struct resp_string input, const struct header_kind *kind,
                                         size_t *at, int64_t *number, struct resp_request *request)
{
    const char *line = input.data + *at;
    const char *end = search(parser, input, *at, '\r');
    size_t size = parser->searched - *at;
    if (size > RESP_MAX_LINE_SIZE)
        return refuse(request, kind->too_long);
    if (strict && size > 0 && (line[0] != kind->marker || size > RESP_INTEGER_SIZE))
        return refuse(request, kind->invalid);
    if (!end || parser->searched + 2 > input.size)
        return RESP_INCOMPLETE;
    if (line[0] != kind->marker) {
        snprintf(request->error, sizeof request->error, "expected '%c', got '%c'", kind->marker,
                 line[0] ? line[0] : ' ');
        return RESP_MALFORMED;
    }
    if (!resp_parse_integer((struct resp_string){line + 1, size - 1}, number) ||
        (strict && end[1] != '\n'))
        return refuse(request, kind->invalid);
    *at += size + 2;
    parser->searched = 0;
    return RESP_COMPLETE;
}

/* More than 9 for anything but a digit. */
static inline unsigned digit_at(const char *text)
{
    return (unsigned char)*text - (unsigned)'0';
}

static inline bool ends_line(const char *text)
{
    return memcmp(text, "\r\n", 2) == 0;
}

/* Reads the usual header, a short positive number, in one pass. Returns what follows it, or NULL
 * for anything else. */
static inline const char *read_short_header(const char *line, const char *end, char marker,
                                            size_t *number)
{
    if (end - line < SHORT_NUMBER_DIGITS + 3 || line[0] != marker || digit_at(line + 1) - 1 > 8)
        return NULL;
    *number = digit_at(line + 1);
    /* Most have one digit or two. */
    if (ends_line(line + 2))
        return line + 4;
    *number = *number * 10 + digit_at(line + 2);
    if (digit_at(line + 2) > 9)
        return NULL;
    if (ends_line(line + 3))
        return line + 5;
    const char *at = line + 3;
    for (; at <= line + SHORT_NUMBER_DIGITS && digit_at(at) <= 9; at++)
        *number = *number * 10 + digit_at(at);
    return ends_line(at) ? at + 2 : NULL;
}

static inline enum resp_outcome read_header(struct resp_parser *parser, bool strict,
                                            struct resp_string input,
                                            const struct header_kind *kind, size_t *at,
                                            int64_t *number, struct resp_request *request)
{
    size_t usual;
    const char *next =
        read_short_header(input.data + *at, input.data + input.size, kind->marker, &usual);
    if (next) {
        *at = (size_t)(next - input.data);
        *number = (int64_t)usual;
        return RESP_COMPLETE;
    }
    size_t after = *at;
    int64_t value = 0;
    enum resp_outcome outcome =
        read_any_header(parser, strict, input, kind, &after, &value, request);
    *at = after;
    *number = value;
    return outcome;
}

static enum resp_outcome read_count(struct resp_parser *parser, const struct resp_rules *rules,
                                    struct resp_string input, struct resp_request *request)
{
    size_t at = 0;
    int64_t count;
    enum resp_outcome outcome =
        read_header(parser, rules->strict, input, &count_header, &at, &count, request);
    if (outcome != RESP_COMPLETE)
        return outcome;
    if (count > 0 ? (uint64_t)count > rules->max_arguments : rules->strict)
        return refuse(request, count_header.invalid);
    if (rules->before_login && count > RESP_LOGIN_ARGUMENTS)
        return refuse(request, "unauthenticated multibulk length");
    parser->checked = at;
    parser->remaining = count > 0 ? (size_t)count : 0;
    return RESP_COMPLETE;
}

/* Checks the arguments that remain, and stores them if `stored` is not NULL. */
static enum resp_outcome read_bulks(struct resp_parser *parser, const struct resp_rules *rules,
                                    struct resp_string input, struct resp_string *stored,
                                    struct resp_request *request)
{
    enum resp_outcome outcome = RESP_COMPLETE;
    size_t checked = parser->checked;
    size_t remaining = parser->remaining;
    for (; remaining > 0; remaining--) {
        size_t at = checked;
        int64_t announced;
        outcome = read_header(parser, rules->strict, input, &bulk_header, &at, &announced, request);
        if (outcome != RESP_COMPLETE)
            break;
        if (announced < 0 || (uint64_t)announced > rules->max_bulk_size)
            return refuse(request, bulk_header.invalid);
        size_t size = (size_t)announced;
        if (rules->before_login && size > RESP_LOGIN_BULK_SIZE)
            return refuse(request, "unauthenticated bulk length");
        if (input.size - at < size + 2) {
            parser->awaited = at + size + 2;
            outcome = RESP_INCOMPLETE;
            break;
        }
        if (rules->strict && !ends_line(input.data + at + size))
            return refuse(request, "expected CRLF after a bulk string");
        if (stored)
            *stored++ = (struct resp_string){input.data + at, size};
        checked = at + size + 2;
    }
    parser->examined += parser->remaining - remaining + 1;
    parser->checked = checked;
    parser->remaining = remaining;
    return outcome;
}

static enum resp_outcome parse_multibulk(struct resp_parser *parser, const struct resp_rules *rules,
                                         struct resp_string input, struct resp_request *request)
{
    enum resp_outcome outcome;
    if (parser->checked > 0) {
        /* Pointers taken earlier would be stale, so a finished request is read once more. */
        outcome = read_bulks(parser, rules, input, NULL, request);
        if (outcome != RESP_COMPLETE)
            return outcome;
        parser->searched = 0;
    }
    outcome = read_count(parser, rules, input, request);
    if (outcome != RESP_COMPLETE)
        return outcome;
    request->count = parser->remaining;
    bool fits = request->count <= request->capacity;
    outcome = read_bulks(parser, rules, input, fits ? request->arguments : NULL, request);
    request->size = parser->checked;
    return outcome == RESP_COMPLETE && !fits ? RESP_NEEDS_ROOM : outcome;
}

static enum resp_outcome parse_inline(struct resp_parser *parser, const struct resp_rules *rules,
                                      struct resp_string input, struct resp_request *request)
{
    if (rules->strict)
        return refuse(request, "expected '*'");
    bool ended = search(parser, input, 0, '\n') != NULL;
    struct resp_string line = {input.data, parser->searched};
    if (line.size > 0 && line.data[line.size - 1] == '\r')
        line.size--;
    if (line.size > RESP_MAX_LINE_SIZE)
        return refuse(request, "too big inline request");
    if (!ended)
        return RESP_INCOMPLETE;

    request->size = parser->searched + 1;
    request->count = 0;
    if (line.size > request->text_capacity)
        return RESP_NEEDS_ROOM;
    for (;;) {
        char *word = request->text + request->text_size;
        size_t size;
        enum resp_word found = resp_next_word(&line, word, &size);
        if (found == RESP_UNBALANCED_QUOTES)
            return refuse(request, "unbalanced quotes in request");
        if (found == RESP_NO_WORD)
            return request->count <= request->capacity ? RESP_COMPLETE : RESP_NEEDS_ROOM;
        if (request->count < request->capacity)
            request->arguments[request->count] = (struct resp_string){word, size};
        request->count++;
        request->text_size += size;
    }
}

enum resp_outcome resp_parse(struct resp_parser *parser, const struct resp_rules *rules,
                             struct resp_string input, struct resp_request *request)
{
    if (input.size == 0)
        return RESP_INCOMPLETE;
    request->text_size = 0;
    enum resp_outcome outcome = input.data[0] == count_header.marker
                                    ? parse_multibulk(parser, rules, input, request)
                                    : parse_inline(parser, rules, input, request);
    if (outcome != RESP_INCOMPLETE)
        *parser = (struct resp_parser){0};
    return outcome;
}

/* A multibulk request with short headers, in one pass. False for anything else. */
static inline bool parse_usual(const struct resp_rules *rules, struct resp_string input,
                               struct resp_request *request)
{
    const char *end = input.data + input.size;
    size_t count;
    const char *at = read_short_header(input.data, end, count_header.marker, &count);
    if (!at || rules->strict || rules->before_login || count > request->capacity ||
        count > rules->max_arguments)
        return false;
    struct resp_string *last = request->arguments + count;
    size_t max_size = rules->max_bulk_size;
    for (struct resp_string *argument = request->arguments; argument < last; argument++) {
        size_t size;
        at = read_short_header(at, end, bulk_header.marker, &size);
        if (!at || size > max_size || (size_t)(end - at) < size + 2)
            return false;
        *argument = (struct resp_string){at, size};
        at += size + 2;
    }
    request->count = count;
    request->size = (size_t)(at - input.data);
    request->text_size = 0;
    return true;
}

/* Apart, so that the usual requests do not pay for the registers that it needs. */
__attribute__((noinline)) static bool parse_unusual(const struct resp_rules *rules,
                                                    struct resp_string input,
                                                    struct resp_request *request)
{
    return resp_parse(&(struct resp_parser){0}, rules, input, request) == RESP_COMPLETE;
}

bool resp_parse_whole(const struct resp_rules *rules, struct resp_string input,
                      struct resp_request *request)
{
    return parse_usual(rules, input, request) || parse_unusual(rules, input, request);
}
