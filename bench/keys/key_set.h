/* A list of keys, packed together. */
#ifndef BENCH_KEYS_KEY_SET_H
#define BENCH_KEYS_KEY_SET_H

#include "common.h"

enum {
    KEY_SET_MAX_COUNT = 20000000,
    KEY_SET_MAX_KEY_SIZE = 1024 * 1024,
};

#define KEY_SET_MAX_BYTES ((size_t)2 << 30)

/* Starts zeroed. */
struct key_set {
    char *bytes;
    size_t size;
    size_t capacity;
    uint32_t *ends;
    size_t count;
    size_t count_capacity;
};

/* Whether that many keys of that size are within the limits. Complains if not. */
bool key_set_fits(size_t count, size_t key_size);

/* Adds a key, and returns its bytes to be filled in. They move when the next is added. */
char *key_set_add(struct key_set *keys, size_t size);

/* Adds a key of random letters, digits, - and _. */
char *key_set_add_random(struct key_set *keys, size_t size, uint64_t *random);

void key_set_add_many_random(struct key_set *keys, size_t count, size_t size, uint64_t *random);

/* Adds a random key of each model's length. */
void key_set_add_likenesses(struct key_set *keys, const struct key_set *models, uint64_t *random);

char *key_set_add_copy(struct key_set *keys, struct levee_bytes key);
void key_set_drop_last(struct key_set *keys);

/* For keys of one length, from number `first` up. */
void key_set_shuffle(struct key_set *keys, size_t first, uint64_t *random);

void key_set_clear(struct key_set *keys);

static inline struct levee_bytes key_set_at(const struct key_set *keys, size_t index)
{
    size_t start = index > 0 ? keys->ends[index - 1] : 0;
    return (struct levee_bytes){keys->bytes + start, keys->ends[index] - start};
}

#endif
