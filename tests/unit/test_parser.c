#include <resp/parser.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kit.h"

#define TEXT(literal) ((struct resp_string){literal, sizeof(literal) - 1})

static const struct resp_rules usual = {.max_arguments = 100000, .max_bulk_size = 1000000};

struct transcript {
    char text[256];
    size_t size;
};

static void record(struct transcript *transcript, const char *data, size_t size)
{
    assert_true(transcript->size + size <= sizeof transcript->text);
    memcpy(transcript->text + transcript->size, data, size);
    transcript->size += size;
}

/* Feeds `first` bytes and then `step` at a time, each time from a fresh block of the exact size.
 * Arguments come out ended by '|', requests by ';', and an error after '!'. */
static struct transcript feed(const struct resp_rules *rules, struct resp_string input,
                              size_t first, size_t step)
{
    struct transcript transcript = {0};
    struct resp_parser parser = {0};
    struct resp_string arguments[16];
    char text[128];
    struct resp_request request = {arguments, COUNT_OF(arguments), text, sizeof text};
    size_t start = 0;
    for (size_t end = first;;) {
        char *block = malloc(end - start + (end == start));
        memcpy(block, input.data + start, end - start);
        enum resp_outcome outcome =
            resp_parse(&parser, rules, (struct resp_string){block, end - start}, &request);
        for (size_t i = 0; outcome == RESP_COMPLETE && i < request.count; i++) {
            record(&transcript, arguments[i].data, arguments[i].size);
            record(&transcript, "|", 1);
        }
        free(block);
        if (outcome == RESP_COMPLETE) {
            record(&transcript, ";", 1);
            start += request.size;
        } else if (outcome == RESP_MALFORMED) {
            record(&transcript, "!", 1);
            record(&transcript, request.error, strlen(request.error));
            return transcript;
        } else if (end == input.size) {
            return transcript;
        } else {
            end = input.size - end < step ? input.size : end + step;
        }
    }
}

static void expect(const struct resp_rules *rules, struct resp_string input,
                   struct resp_string expected)
{
    for (size_t split = 0; split <= input.size; split++) {
        struct transcript got = feed(rules, input, split, split == 0 ? 1 : input.size);
        assert_int_equal(got.size, expected.size);
        assert_memory_equal(got.text, expected.data, got.size);
    }
}

static void multibulk_is_binary_safe_under_any_split(void **state)
{
    (void)state;
    expect(&usual,
           TEXT("*3\r\n$3\r\nSET\r\n$0\r\n\r\n$12\r\n\0\r\n*1\r\n$1\r\n\xff\r\n*1\r\n$1\r\nx\r\n"),
           TEXT("SET||\0\r\n*1\r\n$1\r\n\xff|;x|;"));
    expect(&usual, TEXT("*0\r\n*-1\r\n\r\n\nPING\r\n"), TEXT(";;;;PING|;"));
}

static void inline_requests_take_quotes_and_escapes(void **state)
{
    (void)state;
    expect(&usual, TEXT("  SET\tk  v \r\nGET k\n"), TEXT("SET|k|v|;GET|k|;"));
    expect(&usual, TEXT("a \"b c\\x41\\n\\\"\\xZ\" 'd\\'\\n' \"\" e\"f g\"\r\n"),
           TEXT("a|b cA\n\"xZ|d'\\n||ef g|;"));
}

static void malformed_input_gets_the_error_that_redis_gives(void **state)
{
    (void)state;
    expect(&usual, TEXT("PING\r\n*x\r\n"), TEXT("PING|;!invalid multibulk length"));
    expect(&usual, TEXT("*100001\r\n"), TEXT("!invalid multibulk length"));
    expect(&usual, TEXT("*01\r\n$1\r\na\r\n"), TEXT("!invalid multibulk length"));
    expect(&usual, TEXT("*1\r\n+PING\r\n"), TEXT("!expected '$', got '+'"));
    expect(&usual, TEXT("*1\r\n$-1\r\n"), TEXT("!invalid bulk length"));
    expect(&usual, TEXT("*1\r\n$1000001\r\n"), TEXT("!invalid bulk length"));
    expect(&usual, TEXT("*1\r\n$18446744073709551617\r\na\r\n"), TEXT("!invalid bulk length"));
    expect(&usual, TEXT("GET \"k\r\n"), TEXT("!unbalanced quotes in request"));
    expect(&usual, TEXT("GET 'k'x\r\n"), TEXT("!unbalanced quotes in request"));
}

static void limits_are_lower_before_login(void **state)
{
    (void)state;
    struct resp_rules rules = usual;
    rules.before_login = true;
    expect(&rules, TEXT("*10\r\n$16384\r\n"), TEXT(""));
    expect(&rules, TEXT("*11\r\n"), TEXT("!unauthenticated multibulk length"));
    expect(&rules, TEXT("*1\r\n$16385\r\n"), TEXT("!unauthenticated bulk length"));
}

static void strict_rules_check_every_byte(void **state)
{
    (void)state;
    struct resp_rules rules = usual;
    rules.strict = true;
    expect(&usual, TEXT("*1\rx$1\r\nabc"), TEXT("a|;"));
    expect(&rules, TEXT("*1\rx$1\r\na\r\n"), TEXT("!invalid multibulk length"));
    expect(&rules, TEXT("*1\r\n$1\r\nabc"), TEXT("!expected CRLF after a bulk string"));
    expect(&rules, TEXT("PING\r\n"), TEXT("!expected '*'"));
    expect(&rules, TEXT("*0\r\n"), TEXT("!invalid multibulk length"));
}

static void a_line_may_be_exactly_as_long_as_the_limit(void **state)
{
    (void)state;
    static char line[RESP_MAX_LINE_SIZE + 8];
    const char *starts[] = {"", "*", "*1\r\n$"};
    const char *errors[] = {"too big inline request", "too big mbulk count string",
                            "too big bulk count string"};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        memset(line, '1', sizeof line);
        memcpy(line, starts[i], strlen(starts[i]));
        struct resp_string input = {line, RESP_MAX_LINE_SIZE + (i == 2 ? 4 : 0)};
        struct resp_parser parser = {0};
        struct resp_request request = {0};
        assert_int_equal(resp_parse(&parser, &usual, input, &request), RESP_INCOMPLETE);
        input.size++;
        assert_int_equal(resp_parse(&parser, &usual, input, &request), RESP_MALFORMED);
        assert_string_equal(request.error, errors[i]);
    }
}

static void asks_for_room_only_once_the_bytes_have_come(void **state)
{
    (void)state;
    struct resp_parser parser = {0};
    struct resp_request request = {0};
    struct resp_string input = TEXT("*2\r\n$1\r\na\r\n$1\r\nb\r\n");
    input.size--;
    assert_int_equal(resp_parse(&parser, &usual, input, &request), RESP_INCOMPLETE);
    input.size++;
    assert_int_equal(resp_parse(&parser, &usual, input, &request), RESP_NEEDS_ROOM);
    assert_int_equal(request.count, 2);
}

static void expect_linear_work(struct resp_string input)
{
    struct resp_parser parser = {0};
    struct resp_request request = {0};
    for (size_t size = 1; size < input.size; size++) {
        assert_int_equal(
            resp_parse(&parser, &usual, (struct resp_string){input.data, size}, &request),
            RESP_INCOMPLETE);
        assert_true(parser.examined <= 10 * size);
    }
    assert_true(parser.examined >= input.size / 2);
}

static void work_is_linear_when_bytes_come_one_at_a_time(void **state)
{
    (void)state;
    static char input[60000];
    memset(input, 'a', sizeof input);
    expect_linear_work((struct resp_string){input, sizeof input});
    input[0] = '*';
    expect_linear_work((struct resp_string){input, sizeof input});
    size_t size = (size_t)snprintf(input, sizeof input, "*8000\r\n");
    for (int i = 0; i < 8000; i++)
        size += (size_t)snprintf(input + size, sizeof input - size, "$1\r\na\r\n");
    expect_linear_work((struct resp_string){input, size});
}

static bool parses_alike(const struct resp_rules *rules, struct resp_string input, size_t capacity)
{
    struct resp_string arguments[2][4];
    char text[128];
    struct resp_request plain = {arguments[0], capacity, text, sizeof text};
    struct resp_request quick = {arguments[1], capacity, text, sizeof text};
    bool complete = resp_parse(&(struct resp_parser){0}, rules, input, &plain) == RESP_COMPLETE;
    assert_int_equal(resp_parse_whole(rules, input, &quick), complete);
    if (complete) {
        assert_true(quick.count == plain.count && quick.size == plain.size &&
                    quick.text_size == plain.text_size);
        assert_memory_equal(arguments[0], arguments[1], plain.count * sizeof **arguments);
    }
    return complete;
}

static void the_quick_path_agrees_with_the_parser(void **state)
{
    (void)state;
    static const char sound[] = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$12\r\ntwelve bytes\r\n";
    static const char damage[] = "0123459*$-\r\nx";
    uint64_t seed = 1;
    size_t complete = 0;
    for (size_t round = 0; round < 200000; round++) {
        size_t size = sizeof sound - 1 - (round % 2 ? random_below(&seed, sizeof sound - 1) : 0);
        char *input = malloc(size);
        memcpy(input, sound, size);
        for (size_t flaws = random_below(&seed, 3); flaws > 0; flaws--)
            input[random_below(&seed, size)] = damage[random_below(&seed, sizeof damage)];
        struct resp_rules rules = {2 + random_below(&seed, 4), 11 + random_below(&seed, 4),
                                   random_below(&seed, 8) == 0, random_below(&seed, 8) == 0};
        complete +=
            parses_alike(&rules, (struct resp_string){input, size}, 2 + random_below(&seed, 3));
        free(input);
    }
    assert_true(complete > 10000);
}

static void integers_have_one_spelling(void **state)
{
    (void)state;
    const char *bad[] = {"",
                         "-",
                         "-0",
                         "+1",
                         "01",
                         " 1",
                         "1 ",
                         "1.0",
                         "9223372036854775808",
                         "-9223372036854775809",
                         "18446744073709551616"};
    int64_t value;
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(resp_parse_integer((struct resp_string){bad[i], strlen(bad[i])}, &value));

    const int64_t good[] = {0, 9, 10, -1, -10, 4294967296, INT64_MAX, INT64_MIN};
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        char expected[32];
        char text[RESP_INTEGER_SIZE + 1] = {0};
        size_t size = resp_format_integer(text, good[i]);
        snprintf(expected, sizeof expected, "%lld", (long long)good[i]);
        assert_string_equal(text, expected);
        assert_true(resp_parse_integer((struct resp_string){text, size}, &value));
        assert_int_equal(value, good[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(multibulk_is_binary_safe_under_any_split),
        cmocka_unit_test(inline_requests_take_quotes_and_escapes),
        cmocka_unit_test(malformed_input_gets_the_error_that_redis_gives),
        cmocka_unit_test(limits_are_lower_before_login),
        cmocka_unit_test(strict_rules_check_every_byte),
        cmocka_unit_test(a_line_may_be_exactly_as_long_as_the_limit),
        cmocka_unit_test(asks_for_room_only_once_the_bytes_have_come),
        cmocka_unit_test(work_is_linear_when_bytes_come_one_at_a_time),
        cmocka_unit_test(the_quick_path_agrees_with_the_parser),
        cmocka_unit_test(integers_have_one_spelling),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
