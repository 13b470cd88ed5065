#include <resp/writer.h>
#include <stdlib.h>
#include <string.h>

#include "kit.h"

static void *resize(void *context, void *block, size_t size, size_t new_size)
{
    struct kit_heap *heap = context;
    if (new_size > 0 && kit_fault_strikes(&heap->fault))
        return NULL;
    heap->bytes += new_size - size;
    if (new_size > 0)
        return realloc(block, new_size);
    free(block);
    return NULL;
}

static void end_loan(void *context, void *owner)
{
    (void)context;
    --*(int *)owner;
}

static void expect_output(struct resp_writer *writer, const char *expected)
{
    assert_int_equal(writer->failed, RESP_SOUND);
    assert_int_equal(resp_writer_length(writer), strlen(expected));
    for (size_t i = 0; i < resp_writer_pieces(writer); i++) {
        struct resp_string piece = resp_writer_piece(writer, i);
        assert_memory_equal(piece.data, expected, piece.size);
        expected += piece.size;
    }
    resp_writer_clear(writer);
}

static void write_each_type(struct resp_writer *writer)
{
    resp_write_map(writer, 1);
    resp_write_status(writer, "OK");
    resp_write_set(writer, 2);
    resp_write_null(writer);
    resp_write_null_array(writer);
    resp_write_integer(writer, -12);
    resp_write_bulk(writer, NULL, 0);
    resp_write_verbatim(writer, "hi", 2);
}

static void each_type_has_its_form_in_both_versions(void **state)
{
    (void)state;
    struct kit_heap heap = {0};
    struct resp_memory memory = {resize, end_loan, &heap};
    struct resp_writer writer;
    resp_writer_init(&writer, &memory);
    write_each_type(&writer);
    expect_output(&writer, "*2\r\n+OK\r\n*2\r\n$-1\r\n*-1\r\n:-12\r\n$0\r\n\r\n$2\r\nhi\r\n");
    writer.version = 3;
    write_each_type(&writer);
    expect_output(&writer, "%1\r\n+OK\r\n~2\r\n_\r\n_\r\n:-12\r\n$0\r\n\r\n=6\r\ntxt:hi\r\n");
    resp_write_error(&writer, "ERR a\r\n+OK");
    expect_output(&writer, "-ERR a  +OK\r\n");
    assert_int_equal(heap.bytes, 0);
}

static void loans_keep_their_place_and_are_each_ended_once(void **state)
{
    (void)state;
    struct kit_heap heap = {0};
    struct resp_memory memory = {resize, end_loan, &heap};
    struct resp_writer writer;
    resp_writer_init(&writer, &memory);
    int loans = 3;
    resp_lend_bulk(&writer, (struct resp_string){"a", 1}, &loans);
    struct resp_mark start = resp_writer_mark(&writer);
    resp_lend_bulk(&writer, (struct resp_string){"bb", 2}, &loans);
    struct resp_mark end = resp_writer_mark(&writer);
    resp_lend_bulk(&writer, (struct resp_string){"ccc", 3}, &loans);
    resp_writer_rewind(&writer, end);
    assert_int_equal(loans, 2);
    resp_insert_array(&writer, start, 1);
    expect_output(&writer, "$1\r\na\r\n*1\r\n$2\r\nbb\r\n");
    assert_int_equal(loans, 0);
    assert_int_equal(heap.bytes, 0);
}

static void a_failure_sticks_until_rewound_and_keeps_earlier_output(void **state)
{
    (void)state;
    static const char large[5000];
    for (enum resp_failure failure = RESP_NO_MEMORY; failure <= RESP_OVER_LIMIT; failure++) {
        struct kit_heap heap = {0};
        struct resp_memory memory = {resize, end_loan, &heap};
        struct resp_writer writer;
        resp_writer_init(&writer, &memory);
        resp_write_integer(&writer, 1);
        struct resp_mark mark = resp_writer_mark(&writer);
        if (failure == RESP_NO_MEMORY)
            kit_fault_from_now(&heap.fault);
        else
            writer.limit = sizeof large;

        int loans = 1;
        resp_write_bulk(&writer, large, sizeof large);
        resp_write_integer(&writer, 2);
        resp_lend_bulk(&writer, (struct resp_string){"a", 1}, &loans);
        assert_int_equal(writer.failed, failure);
        assert_int_equal(writer.size, mark.size);
        assert_int_equal(loans, 0);
        resp_writer_rewind(&writer, mark);
        expect_output(&writer, ":1\r\n");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_type_has_its_form_in_both_versions),
        cmocka_unit_test(loans_keep_their_place_and_are_each_ended_once),
        cmocka_unit_test(a_failure_sticks_until_rewound_and_keeps_earlier_output),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
