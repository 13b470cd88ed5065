/* Turns bytes into a request's arguments, from multibulk or inline syntax.
 *
 * The parser allocates nothing. While a request is incomplete it only remembers how far it has
 * checked, so the time is linear however the bytes arrive, and an announced size costs nothing
 * until the bytes are there. */
#ifndef RESP_PARSER_H
#define RESP_PARSER_H

#include <resp/text.h>

enum {
    /* The longest inline request or length header, without its line end. */
    RESP_MAX_LINE_SIZE = 64 * 1024,
    /* Enough for HELLO with every option. */
    RESP_LOGIN_ARGUMENTS = 10,
    RESP_LOGIN_BULK_SIZE = 16 * 1024,
};

struct resp_rules {
    size_t max_arguments;
    size_t max_bulk_size;
    bool before_login; /* the RESP_LOGIN_ limits apply too */
    /* For files: no inline or empty requests, and every CRLF is checked. Over the network Redis
     * skips those two bytes unread, and so does this parser. */
    bool strict;
};

/* Progress through one request. Starts zeroed, and is zeroed again by any outcome but
 * RESP_INCOMPLETE. */
struct resp_parser {
    size_t checked;   /* bytes of whole header and arguments */
    size_t searched;  /* bytes known to hold no end for the present line */
    size_t remaining; /* arguments */
    size_t awaited;   /* bytes that the request has announced so far */
    size_t examined;  /* bytes looked at, counting repeats: the measure of work */
};

struct resp_request {
    /* Lent by the caller. Multibulk arguments point into the input, inline ones into `text`;
     * RESP_MAX_LINE_SIZE bytes of that are always enough. */
    struct resp_string *arguments;
    size_t capacity;
    char *text;
    size_t text_capacity;

    size_t count;     /* of arguments; 0 for an empty request, which gets no reply */
    size_t size;      /* input bytes that the request took */
    size_t text_size; /* bytes of `text` that it took */
    char error[48];   /* what follows "Protocol error: " */
};

enum resp_outcome {
    RESP_COMPLETE,
    RESP_INCOMPLETE, /* call again with the same bytes and more; they may have moved */
    RESP_NEEDS_ROOM, /* call again with room for `count` arguments and the longest line */
    RESP_MALFORMED,  /* see `error`; the stream cannot be resumed */
};

/* Parses the request at the start of `input`, which it never modifies. */
enum resp_outcome resp_parse(struct resp_parser *parser, const struct resp_rules *rules,
                             struct resp_string input, struct resp_request *request);

/* Whether resp_parse, with a fresh parser, finds a complete request. Quicker for the usual ones. */
bool resp_parse_whole(const struct resp_rules *rules, struct resp_string input,
                      struct resp_request *request);

#endif
