/* Arithmetic on values that spell numbers. A missing key counts as 0, and an expiry is kept. */
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "commands/commands.h"

enum {
    /* Holds the largest long double written out in full. */
    FLOAT_TEXT_SIZE = 5 * 1024
};

static struct resp_string number_at(const struct place *place)
{
    if (!place->entry)
        return text_of("0");
    struct levee_bytes value = entry_value(place->entry).bytes;
    return (struct resp_string){value.data, value.size};
}

static void store_number(struct call *call, struct place *place, const char *text, size_t size)
{
    int64_t expiry = place->entry ? entry_expiry(place->entry) : NO_EXPIRY;
    if (!call->reply->failed)
        keyspace_set(call->keyspace, place, (struct value){{text, size}}, expiry);
}

FLATTENED static void add(struct call *call, int64_t increment)
{
    struct place place = call_find(call, 1);
    int64_t number;
    if (!resp_parse_integer(number_at(&place), &number)) {
        call_fail(call, ERROR_NOT_INTEGER);
    } else if (__builtin_add_overflow(number, increment, &number)) {
        call_fail(call, "ERR increment or decrement would overflow");
    } else {
        char text[RESP_INTEGER_SIZE];
        resp_write_integer(call->reply, number);
        store_number(call, &place, text, resp_format_integer(text, number));
    }
}

static void run_incr(struct call *call)
{
    add(call, 1);
}

static void run_decr(struct call *call)
{
    add(call, -1);
}

static void run_incrby(struct call *call)
{
    int64_t increment;
    if (call_integer(call, 2, &increment))
        add(call, increment);
}

static void run_decrby(struct call *call)
{
    int64_t decrement;
    if (!call_integer(call, 2, &decrement))
        return;
    if (decrement == INT64_MIN)
        call_fail(call, "ERR decrement would overflow");
    else
        add(call, -decrement);
}

static bool parse_float(struct resp_string text, long double *number)
{
    char copy[FLOAT_TEXT_SIZE];
    if (text.size == 0 || text.size >= sizeof copy || isspace((unsigned char)text.data[0]))
        return false;
    memcpy(copy, text.data, text.size);
    copy[text.size] = '\0';
    char *end;
    errno = 0;
    *number = strtold(copy, &end);
    bool lost = errno == ERANGE && (isinf(*number) || *number == 0);
    return end == copy + text.size && !lost && !isnan(*number);
}

/* Seventeen decimals hide the binary rounding of most sums that people write. */
static size_t format_float(char text[FLOAT_TEXT_SIZE], long double number)
{
    size_t size = (size_t)snprintf(text, FLOAT_TEXT_SIZE, "%.17Lf", number);
    while (text[size - 1] == '0')
        size--;
    if (text[size - 1] == '.')
        size--;
    if (size == 2 && text[0] == '-' && text[1] == '0') {
        text[0] = '0';
        size = 1;
    }
    return size;
}

static void run_incrbyfloat(struct call *call)
{
    struct place place = call_find(call, 1);
    long double number;
    long double increment;
    if (!parse_float(number_at(&place), &number) || !parse_float(call->arguments[2], &increment)) {
        call_fail(call, "ERR value is not a valid float");
    } else if (!isfinite(number + increment)) {
        call_fail(call, "ERR increment would produce NaN or Infinity");
    } else {
        char text[FLOAT_TEXT_SIZE];
        size_t size = format_float(text, number + increment);
        resp_write_bulk(call->reply, text, size);
        store_number(call, &place, text, size);
    }
}

#define COUNTER (WRITES | GROWS | FAST | IN_STRING)

/* clang-format off */
const struct command_group counter_commands = {"string", (const struct command[]){
    {"incr", run_incr, 2, COUNTER | QUICK, ONE_KEY("RW access update"), "1.0.0",
     "key", "Adds one to a 64-bit integer."},
    {"decr", run_decr, 2, COUNTER | QUICK, ONE_KEY("RW access update"), "1.0.0",
     "key", "Takes one from a 64-bit integer."},
    {"incrby", run_incrby, 3, COUNTER | QUICK, ONE_KEY("RW access update"), "1.0.0",
     "key increment", "Adds to a 64-bit integer."},
    {"decrby", run_decrby, 3, COUNTER | QUICK, ONE_KEY("RW access update"), "1.0.0",
     "key decrement", "Takes from a 64-bit integer."},
    {"incrbyfloat", run_incrbyfloat, 3, COUNTER, ONE_KEY("RW access update"), "2.6.0",
     "key increment", "Adds to a floating-point number."},
    {NULL},
}};
/* clang-format on */
