/* Builds replies in RESP2 or RESP3. Requests are arrays of bulk strings, so it builds those too.
 *
 * Output is one growing buffer, plus loans: large strings that stay where they are and are
 * spliced in when the output is sent. A write that cannot get memory, or would pass the limit,
 * sets `failed` and makes later writes do nothing, so callers check once at the end. */
#ifndef RESP_WRITER_H
#define RESP_WRITER_H

#include <resp/text.h>

struct resp_memory {
    /* As realloc, with the old size given. A new size of 0 frees the block. */
    void *(*resize)(void *context, void *block, size_t size, size_t new_size);
    /* Told when a loan is no longer needed. May be NULL if nothing is ever lent. */
    void (*end_loan)(void *context, void *owner);
    void *context;
};

struct resp_loan {
    size_t offset; /* in the buffer, before which the text belongs */
    struct resp_string text;
    void *owner;
};

enum resp_failure {
    RESP_SOUND,
    RESP_NO_MEMORY,
    RESP_OVER_LIMIT,
};

struct resp_writer {
    char *data;
    size_t size;
    size_t capacity;
    size_t limit; /* on `size`, with each loan counted as its record */
    enum resp_failure failed;
    int version; /* 2 or 3 */
    struct resp_loan *loans;
    size_t loan_count;
    size_t loan_capacity;
    size_t lent_size;
    const struct resp_memory *memory;
};

/* A place in the output, to return to. */
struct resp_mark {
    size_t size;
    size_t loan_count;
};

/* Starts empty, in RESP2, with no limit and no memory. `memory` must outlive the writer. */
void resp_writer_init(struct resp_writer *writer, const struct resp_memory *memory);

/* Drops the output and frees its memory. The writer stays usable, in the same version. */
void resp_writer_clear(struct resp_writer *writer);

/* Moves the output into the writer that is returned, and leaves this one empty. */
struct resp_writer resp_writer_take(struct resp_writer *writer);

/* Drops what was written after `mark`, and with it any failure. */
void resp_writer_rewind(struct resp_writer *writer, struct resp_mark mark);

static inline struct resp_mark resp_writer_mark(const struct resp_writer *writer)
{
    return (struct resp_mark){writer->size, writer->loan_count};
}

/* The length of the output. */
static inline size_t resp_writer_length(const struct resp_writer *writer)
{
    return writer->size + writer->lent_size;
}

/* The output is this many pieces in a row, some of which may be empty. */
static inline size_t resp_writer_pieces(const struct resp_writer *writer)
{
    return 2 * writer->loan_count + 1;
}

struct resp_string resp_writer_piece(const struct resp_writer *writer, size_t index);

/* Makes room now, so that writing the next `size` bytes needs no memory. False on failure. */
bool resp_writer_reserve(struct resp_writer *writer, size_t size);

/* Bytes as they are. */
void resp_write_raw(struct resp_writer *writer, const char *data, size_t size);

/* Inserts bytes at `mark`, in time proportional to what follows it. */
void resp_insert_raw(struct resp_writer *writer, struct resp_mark mark, const char *data,
                     size_t size);

void resp_write_status(struct resp_writer *writer, const char *status);

/* `message` starts with its code, such as "ERR". Line ends in it become spaces, so that text
 * from a client cannot pass for a second reply. */
void resp_write_error(struct resp_writer *writer, const char *message);

void resp_write_integer(struct resp_writer *writer, int64_t value);
void resp_write_bulk(struct resp_writer *writer, const char *data, size_t size);
void resp_write_text(struct resp_writer *writer, const char *text); /* as a bulk string */
void resp_write_bulk_integer(struct resp_writer *writer, int64_t value);

/* A bulk string that is not copied. end_loan gets `owner` exactly once, also on failure. */
void resp_lend_bulk(struct resp_writer *writer, struct resp_string text, void *owner);

/* Likewise, for bytes as they are. */
void resp_lend_raw(struct resp_writer *writer, struct resp_string text, void *owner);

/* Text for a person to read: a verbatim string in RESP3. */
void resp_write_verbatim(struct resp_writer *writer, const char *data, size_t size);

/* The same, in a format such as "mkd", which is cut or padded to three bytes. */
void resp_write_formatted(struct resp_writer *writer, const char *format, struct resp_string text);

/* An integer in RESP2. */
void resp_write_boolean(struct resp_writer *writer, bool value);

/* A double if `type` is ',', and a big number if it is '('. In RESP2 both are bulk strings. Line
 * ends in the text become spaces. */
void resp_write_decimal(struct resp_writer *writer, char type, struct resp_string text);

void resp_write_null(struct resp_writer *writer);
void resp_write_null_array(struct resp_writer *writer);

/* Headers; the elements follow. RESP2 shows a set or a push as an array, and a map as a flat one.
 */
void resp_write_array(struct resp_writer *writer, size_t count);
void resp_write_set(struct resp_writer *writer, size_t count);
void resp_write_push(struct resp_writer *writer, size_t count);
void resp_write_map(struct resp_writer *writer, size_t pairs);

/* An array of bulk strings. */
void resp_write_request(struct resp_writer *writer, const struct resp_string *arguments,
                        size_t count);

/* The header for elements that were written, from `mark` on, before their number was known. */
void resp_insert_array(struct resp_writer *writer, struct resp_mark mark, size_t count);

#endif
