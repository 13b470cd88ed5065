#include "field.h"

enum {
    /* Functions drawn with one call for entropy. */
    BATCH = 16
};

enum levee_status levee_linear_draw(struct levee_linear *functions, size_t count,
                                    const struct levee_entropy *entropy)
{
    uint64_t numbers[2 * BATCH];
    for (size_t i = 0; i < count; i++) {
        const uint64_t *pair = &numbers[2 * (i % BATCH)];
        if (i % BATCH == 0 &&
            !field_draw(entropy, numbers, 2 * (count - i < BATCH ? count - i : BATCH)))
            return LEVEE_NO_ENTROPY;
        /* A working source gives 0 once in 2^61 draws. */
        if (pair[0] == 0)
            return LEVEE_NO_ENTROPY;
        functions[i] = (struct levee_linear){pair[0], pair[1]};
    }
    return LEVEE_OK;
}

uint32_t levee_linear_bucket(const struct levee_linear *function, uint64_t x, uint32_t buckets)
{
    return field_linear(function, x, buckets);
}
