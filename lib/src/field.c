#include "field.h"

/* 61 random bits equal p once in 2^61 draws. A source that does it this often is stuck. */
enum {
    MAX_ATTEMPTS = 4
};

bool field_draw(const struct levee_entropy *entropy, uint64_t *numbers, size_t count)
{
    for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        if (!entropy->fill(entropy->context, numbers, count * sizeof *numbers))
            return false;
        bool in_range = true;
        for (size_t i = 0; i < count; i++) {
            numbers[i] &= LEVEE_PRIME;
            in_range = in_range && numbers[i] != LEVEE_PRIME;
        }
        if (in_range)
            return true;
    }
    return false;
}

bool field_draw_parameters(const struct levee_entropy *entropy,
                           struct levee_hash_parameters *parameters)
{
    uint64_t drawn[5];
    if (!field_draw(entropy, drawn, sizeof drawn / sizeof *drawn))
        return false;
    *parameters =
        (struct levee_hash_parameters){drawn[0], {drawn[1], drawn[2], drawn[3], drawn[4]}};
    return true;
}
