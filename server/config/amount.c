#include "config/amount.h"

bool amount_take_digits(struct resp_string *value, int64_t base, int64_t *number)
{
    size_t size = value->size;
    for (*number = 0; value->size > 0 && *value->data >= '0' && *value->data < '0' + base;
         value->data++, value->size--) {
        if (__builtin_mul_overflow(*number, base, number) ||
            __builtin_add_overflow(*number, *value->data - '0', number))
            return false;
    }
    return value->size < size;
}

bool amount_parse_bytes(struct resp_string value, int64_t *number)
{
    static const struct {
        const char *name;
        int64_t bytes;
    } units[] = {{"", 1},        {"b", 1},    {"k", 1000},       {"kb", KIB},
                 {"m", 1000000}, {"mb", MIB}, {"g", 1000000000}, {"gb", GIB}};
    if (!amount_take_digits(&value, 10, number))
        return false;
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (text_is(value, units[i].name))
            return !__builtin_mul_overflow(*number, units[i].bytes, number);
    }
    return false;
}
