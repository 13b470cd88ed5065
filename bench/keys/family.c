#include "keys/family.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define PIECE_LIMIT (UINT64_C(1) << (8 * LEVEE_PIECE_BYTES))

struct family family_begin(const struct levee_hash *hash, size_t length, uint64_t *random)
{
    struct family family = {.point = hash->parameters.point, .length = length};
    family.first = random_next(random) % (PIECE_LIMIT / 2);
    family.second = random_next(random) % PIECE_LIMIT;
    family.random = random_next(random);
    return family;
}

/* Keeps first * point + second as it is. About one step in 32 leaves a `second` that fits. */
static void step(struct family *family)
{
    family->first++;
    family->second = prime_sum(family->second, LEVEE_PRIME - family->point);
}

void family_add(struct family *family, struct key_set *keys, size_t count)
{
    struct key_set model = {0};
    key_set_add_random(&model, family->length, &(uint64_t){family->random});
    for (size_t i = 0; i < count; i++, step(family)) {
        while (family->second >= PIECE_LIMIT)
            step(family);
        char *pieces = key_set_add_copy(keys, key_set_at(&model, 0)) +
                       (family->length / LEVEE_PIECE_BYTES - 2) * LEVEE_PIECE_BYTES;
        piece_write(pieces, family->first);
        piece_write(pieces + LEVEE_PIECE_BYTES, family->second);
    }
    key_set_clear(&model);
}

/* Runs of three pieces that can stand in for each other: as polynomials they differ by multiples
 * of (x - a)(x - b), for the two points. About one multiple in 1,024 has pieces that fit. */
static char *make_windows(const struct leak *leak, size_t count, uint64_t *random)
{
    uint64_t a = leak->hash.parameters.point;
    uint64_t b = leak->second_point;
    const uint64_t steps[] = {1, prime_sum(LEVEE_PRIME - a, LEVEE_PRIME - b), prime_product(a, b)};
    uint64_t pieces[COUNT_OF(steps)];
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        pieces[i] = random_next(random) % (PIECE_LIMIT / 2);
    char *windows = allocate(count, FAMILY_WINDOW_BYTES);
    for (char *out = windows; out < windows + count * FAMILY_WINDOW_BYTES;) {
        for (size_t i = 0; i < COUNT_OF(steps); i++)
            pieces[i] = prime_sum(pieces[i], steps[i]);
        if ((pieces[1] | pieces[2]) >= PIECE_LIMIT)
            continue;
        for (size_t i = 0; i < COUNT_OF(steps); i++, out += LEVEE_PIECE_BYTES)
            piece_write(out, pieces[i]);
    }
    return windows;
}

/* A key's number is written in its last windows, a digit in each. */
void family_add_for_both(const struct leak *leak, struct key_set *keys, struct order *order)
{
    size_t places = order->length / FAMILY_WINDOW_BYTES;
    size_t radix = (size_t)pow((double)order->count, 1.0 / (double)places) + 1;
    char *windows = make_windows(leak, radix, &order->random);
    struct key_set model = {0};
    key_set_add_random(&model, order->length, &order->random);
    for (size_t number = 0; number < order->count; number++) {
        char *key = key_set_add_copy(keys, key_set_at(&model, 0));
        for (size_t place = places, rest = number; place-- > 0; rest /= radix)
            memcpy(key + place * FAMILY_WINDOW_BYTES, windows + rest % radix * FAMILY_WINDOW_BYTES,
                   FAMILY_WINDOW_BYTES);
    }
    key_set_clear(&model);
    free(windows);
}

bool family_make(const struct recipe *recipe, const struct leak *leak, struct key_set *keys,
                 struct order *order)
{
    if (recipe->tactic != TACTIC_OMNISCIENT) {
        struct family family = family_begin(&leak->hash, order->length, &order->random);
        family_add(&family, keys, order->count);
        return true;
    }
    if (leak->second_point == 0)
        return complain("'%s' needs a server whose DEBUG HASH-FUNCTION tells the second function",
                        recipe->name);
    family_add_for_both(leak, keys, order);
    return true;
}
