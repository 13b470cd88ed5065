/* However the bytes are split, the parser finds the same requests, with linear work. So does its
 * quick path. */
#include <resp/parser.h>

#include "support/text.h"
#include "target.h"

enum {
    MAX_ARGUMENTS = 64
};

struct parsed {
    struct resp_string arguments[MAX_ARGUMENTS];
    char text[RESP_MAX_LINE_SIZE];
    struct resp_request request;
};

static enum resp_outcome parse(struct resp_string input, const struct resp_rules *rules,
                               size_t step, struct parsed *parsed)
{
    struct resp_parser parser = {0};
    parsed->request =
        (struct resp_request){parsed->arguments, MAX_ARGUMENTS, parsed->text, sizeof parsed->text};
    for (size_t size = size_min(step, input.size);; size = size_min(size + step, input.size)) {
        enum resp_outcome outcome =
            resp_parse(&parser, rules, (struct resp_string){input.data, size}, &parsed->request);
        assert(parser.examined <= 8 * size + 8);
        if (outcome != RESP_INCOMPLETE || size == input.size)
            return outcome;
    }
}

static void expect_same(const struct parsed *a, const struct parsed *b)
{
    assert(a->request.size == b->request.size && a->request.count == b->request.count);
    for (size_t i = 0; i < a->request.count; i++)
        assert(text_equal(a->arguments[i], b->arguments[i]));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct parsed whole;
    static struct parsed split;
    if (size == 0)
        return 0;
    struct resp_rules rules = {MAX_ARGUMENTS, 100000, data[0] & 1, data[0] & 2};
    for (struct resp_string input = {(const char *)data + 1, size - 1}; input.size > 0;) {
        enum resp_outcome outcome = parse(input, &rules, input.size, &whole);
        assert(parse(input, &rules, (size_t)data[0] / 4 + 1, &split) == outcome);
        if (outcome == RESP_COMPLETE)
            expect_same(&whole, &split);
        assert(resp_parse_whole(&rules, input, &split.request) == (outcome == RESP_COMPLETE));
        if (outcome != RESP_COMPLETE)
            break;
        expect_same(&whole, &split);
        input =
            (struct resp_string){input.data + whole.request.size, input.size - whole.request.size};
    }
    return 0;
}
