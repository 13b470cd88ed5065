#include <resp/writer.h>

#include <string.h>

enum {
    /* Thousands of clients may each have one reply waiting, so the first buffer is small. The
     * second holds the replies to a usual pipeline. */
    FIRST_CAPACITY = 256,
    SECOND_CAPACITY = 2048,
    FIRST_LOAN_CAPACITY = 4,
    /* A type byte, a number and a line end. */
    HEADER_SIZE = 1 + RESP_INTEGER_SIZE + 2,
};

void resp_writer_init(struct resp_writer *writer, const struct resp_memory *memory)
{
    *writer = (struct resp_writer){.limit = SIZE_MAX, .version = 2, .memory = memory};
}

static void *resize(const struct resp_writer *writer, void *block, size_t size, size_t new_size)
{
    return writer->memory->resize(writer->memory->context, block, size, new_size);
}

void resp_writer_rewind(struct resp_writer *writer, struct resp_mark mark)
{
    while (writer->loan_count > mark.loan_count) {
        const struct resp_loan *loan = &writer->loans[--writer->loan_count];
        writer->lent_size -= loan->text.size;
        writer->memory->end_loan(writer->memory->context, loan->owner);
    }
    writer->size = mark.size;
    writer->failed = RESP_SOUND;
}

struct resp_writer resp_writer_take(struct resp_writer *writer)
{
    struct resp_writer taken = *writer;
    resp_writer_init(writer, taken.memory);
    writer->version = taken.version;
    return taken;
}

void resp_writer_clear(struct resp_writer *writer)
{
    struct resp_writer taken = resp_writer_take(writer);
    resp_writer_rewind(&taken, (struct resp_mark){0});
    if (taken.data)
        resize(&taken, taken.data, taken.capacity, 0);
    if (taken.loans)
        resize(&taken, taken.loans, taken.loan_capacity * sizeof *taken.loans, 0);
}

struct resp_string resp_writer_piece(const struct resp_writer *writer, size_t index)
{
    size_t loan = index / 2;
    if (index % 2 == 1)
        return writer->loans[loan].text;
    size_t start = loan > 0 ? writer->loans[loan - 1].offset : 0;
    size_t end = loan < writer->loan_count ? writer->loans[loan].offset : writer->size;
    return (struct resp_string){writer->data ? writer->data + start : NULL, end - start};
}

__attribute__((noinline)) static bool grow(struct resp_writer *writer, size_t needed)
{
    size_t capacity = writer->capacity ? 2 * writer->capacity : FIRST_CAPACITY;
    if (capacity > FIRST_CAPACITY && capacity < SECOND_CAPACITY)
        capacity = SECOND_CAPACITY;
    if (capacity > writer->limit)
        capacity = writer->limit;
    if (capacity < needed)
        capacity = needed;
    char *data = resize(writer, writer->data, writer->capacity, capacity);
    if (!data) {
        writer->failed = RESP_NO_MEMORY;
        return false;
    }
    writer->data = data;
    writer->capacity = capacity;
    return true;
}

/* Room for `size` more bytes, or NULL after a failure. */
static inline char *reserve(struct resp_writer *writer, size_t size)
{
    size_t needed = writer->size + size;
    if (writer->failed)
        return NULL;
    if (needed + writer->loan_count * sizeof *writer->loans > writer->limit) {
        writer->failed = RESP_OVER_LIMIT;
        return NULL;
    }
    if (needed > writer->capacity && !grow(writer, needed))
        return NULL;
    return writer->data + writer->size;
}

bool resp_writer_reserve(struct resp_writer *writer, size_t size)
{
    return reserve(writer, size) != NULL;
}

static inline char *end_line(char *out)
{
    out[0] = '\r';
    out[1] = '\n';
    return out + 2;
}

static inline char *format_header(char *out, char type, int64_t number)
{
    *out++ = type;
    /* Most lengths are this short. */
    if (number < 0 || number > 99)
        return end_line(out + resp_format_integer(out, number));
    if (number > 9)
        *out++ = (char)('0' + (unsigned)number / 10);
    *out = (char)('0' + (unsigned)number % 10);
    return end_line(out + 1);
}

static void write_header(struct resp_writer *writer, char type, int64_t number)
{
    char *out = reserve(writer, HEADER_SIZE);
    if (out)
        writer->size = (size_t)(format_header(out, type, number) - writer->data);
}

void resp_write_raw(struct resp_writer *writer, const char *data, size_t size)
{
    char *out = size > 0 ? reserve(writer, size) : NULL;
    if (out) {
        memcpy(out, data, size);
        writer->size += size;
    }
}

void resp_insert_raw(struct resp_writer *writer, struct resp_mark mark, const char *data,
                     size_t size)
{
    if (size == 0 || !reserve(writer, size))
        return;
    memmove(writer->data + mark.size + size, writer->data + mark.size, writer->size - mark.size);
    memcpy(writer->data + mark.size, data, size);
    writer->size += size;
    for (size_t i = mark.loan_count; i < writer->loan_count; i++)
        writer->loans[i].offset += size;
}

/* The rest of a line, with spaces for any line ends in it. */
static void write_unbroken(struct resp_writer *writer, struct resp_string text)
{
    char *out = reserve(writer, text.size + 2);
    if (!out)
        return;
    for (size_t i = 0; i < text.size; i++)
        out[i] = (char)(text.data[i] == '\r' || text.data[i] == '\n' ? ' ' : text.data[i]);
    end_line(out + text.size);
    writer->size += text.size + 2;
}

static void write_line(struct resp_writer *writer, char type, const char *text)
{
    size_t size = strlen(text);
    if (reserve(writer, size + 3)) {
        writer->data[writer->size++] = type;
        write_unbroken(writer, (struct resp_string){text, size});
    }
}

void resp_write_status(struct resp_writer *writer, const char *status)
{
    write_line(writer, '+', status);
}

void resp_write_error(struct resp_writer *writer, const char *message)
{
    write_line(writer, '-', message);
}

void resp_write_integer(struct resp_writer *writer, int64_t value)
{
    write_header(writer, ':', value);
}

void resp_write_bulk(struct resp_writer *writer, const char *data, size_t size)
{
    char *out = reserve(writer, HEADER_SIZE + size + 2);
    if (!out)
        return;
    out = format_header(out, '$', (int64_t)size);
    if (size > 0)
        memcpy(out, data, size);
    writer->size = (size_t)(end_line(out + size) - writer->data);
}

void resp_write_text(struct resp_writer *writer, const char *text)
{
    resp_write_bulk(writer, text, strlen(text));
}

void resp_write_bulk_integer(struct resp_writer *writer, int64_t value)
{
    char digits[RESP_INTEGER_SIZE];
    resp_write_bulk(writer, digits, resp_format_integer(digits, value));
}

static bool reserve_loan(struct resp_writer *writer)
{
    if (writer->failed || writer->loan_count < writer->loan_capacity)
        return !writer->failed;
    size_t capacity = writer->loan_capacity ? 2 * writer->loan_capacity : FIRST_LOAN_CAPACITY;
    struct resp_loan *loans = resize(writer, writer->loans, writer->loan_capacity * sizeof *loans,
                                     capacity * sizeof *loans);
    if (!loans) {
        writer->failed = RESP_NO_MEMORY;
        return false;
    }
    writer->loans = loans;
    writer->loan_capacity = capacity;
    return true;
}

void resp_lend_raw(struct resp_writer *writer, struct resp_string text, void *owner)
{
    if (!reserve_loan(writer)) {
        writer->memory->end_loan(writer->memory->context, owner);
        return;
    }
    writer->loans[writer->loan_count++] = (struct resp_loan){writer->size, text, owner};
    writer->lent_size += text.size;
}

void resp_lend_bulk(struct resp_writer *writer, struct resp_string text, void *owner)
{
    write_header(writer, '$', (int64_t)text.size);
    resp_lend_raw(writer, text, owner);
    resp_write_raw(writer, "\r\n", 2);
}

void resp_write_verbatim(struct resp_writer *writer, const char *data, size_t size)
{
    resp_write_formatted(writer, "txt", (struct resp_string){data, size});
}

void resp_write_formatted(struct resp_writer *writer, const char *format, struct resp_string text)
{
    if (writer->version == 2) {
        resp_write_bulk(writer, text.data, text.size);
        return;
    }
    char prefix[] = {' ', ' ', ' ', ':'};
    memcpy(prefix, format, strnlen(format, sizeof prefix - 1));
    write_header(writer, '=', (int64_t)(sizeof prefix + text.size));
    resp_write_raw(writer, prefix, sizeof prefix);
    resp_write_raw(writer, text.data, text.size);
    resp_write_raw(writer, "\r\n", 2);
}

void resp_write_boolean(struct resp_writer *writer, bool value)
{
    if (writer->version == 2)
        resp_write_integer(writer, value);
    else
        write_line(writer, '#', value ? "t" : "f");
}

void resp_write_decimal(struct resp_writer *writer, char type, struct resp_string text)
{
    if (writer->version == 2)
        write_header(writer, '$', (int64_t)text.size);
    else
        resp_write_raw(writer, &type, 1);
    write_unbroken(writer, text);
}

static void write_absent(struct resp_writer *writer, char type)
{
    if (writer->version == 2)
        write_header(writer, type, -1);
    else
        resp_write_raw(writer, "_\r\n", 3);
}

void resp_write_null(struct resp_writer *writer)
{
    write_absent(writer, '$');
}

void resp_write_null_array(struct resp_writer *writer)
{
    write_absent(writer, '*');
}

void resp_write_array(struct resp_writer *writer, size_t count)
{
    write_header(writer, '*', (int64_t)count);
}

void resp_write_set(struct resp_writer *writer, size_t count)
{
    write_header(writer, writer->version == 2 ? '*' : '~', (int64_t)count);
}

void resp_write_map(struct resp_writer *writer, size_t pairs)
{
    if (writer->version == 2)
        resp_write_array(writer, 2 * pairs);
    else
        write_header(writer, '%', (int64_t)pairs);
}

void resp_write_push(struct resp_writer *writer, size_t count)
{
    write_header(writer, writer->version == 2 ? '*' : '>', (int64_t)count);
}

void resp_write_request(struct resp_writer *writer, const struct resp_string *arguments,
                        size_t count)
{
    resp_write_array(writer, count);
    for (size_t i = 0; i < count; i++)
        resp_write_bulk(writer, arguments[i].data, arguments[i].size);
}

void resp_insert_array(struct resp_writer *writer, struct resp_mark mark, size_t count)
{
    char header[HEADER_SIZE];
    const char *end = format_header(header, '*', (int64_t)count);
    resp_insert_raw(writer, mark, header, (size_t)(end - header));
}
