#include "generator/tally.h"

#include "common.h"

static void end_line(struct tally *tally)
{
    tally->owed--;
    if (tally->elements > 0) {
        tally->elements--;
    } else {
        tally->replies++;
        tally->nulls = tally->nulls << 1 | (tally->type == '$' && tally->negative);
    }
    if (tally->type == '$' && !tally->negative)
        tally->skipped = tally->number + 2;
    if (tally->type == '*' && !tally->negative) {
        tally->elements += tally->number;
        tally->owed += tally->number;
    }
    tally->type = 0;
    tally->negative = false;
    tally->number = 0;
}

bool tally_add(struct tally *tally, struct resp_string bytes)
{
    const char *end = bytes.data + bytes.size;
    for (const char *at = bytes.data; at < end;) {
        size_t skip = smaller(tally->skipped, (size_t)(end - at));
        tally->skipped -= skip;
        at += skip;
        if (at < end && !tally->type) {
            tally->type = *at++;
            if (tally->type == '-' || tally->owed == 0)
                return false;
        }
        for (; at < end && *at != '\n'; at++) {
            if (*at >= '0' && *at <= '9')
                tally->number = tally->number * 10 + (size_t)(*at - '0');
            else if (*at == '-')
                tally->negative = true;
        }
        if (at < end) {
            at++;
            end_line(tally);
        }
    }
    return true;
}
