#include "keys/key_set.h"

#include <stdlib.h>
#include <string.h>

bool key_set_fits(size_t count, size_t key_size)
{
    return count * key_size <= KEY_SET_MAX_BYTES ||
           complain("%zu keys of %zu bytes would pass the limit of 2 GiB; lower --count", count,
                    key_size);
}

char *key_set_add(struct key_set *keys, size_t size)
{
    if (keys->size + size >= keys->capacity) {
        keys->capacity = 2 * (keys->size + size) + 1;
        keys->bytes = reallocate(keys->bytes, keys->capacity);
    }
    if (keys->count == keys->count_capacity) {
        keys->count_capacity = 2 * keys->count + 1;
        keys->ends = reallocate(keys->ends, keys->count_capacity * sizeof *keys->ends);
    }
    keys->size += size;
    keys->ends[keys->count++] = (uint32_t)keys->size;
    return keys->bytes + keys->size - size;
}

char *key_set_add_random(struct key_set *keys, size_t size, uint64_t *random)
{
    static const char alphabet[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    enum {
        LETTERS_PER_DRAW = 10,
        LETTER_BITS = 6
    };
    char *key = key_set_add(keys, size);
    uint64_t bits = 0;
    for (size_t i = 0; i < size; i++, bits >>= LETTER_BITS) {
        if (i % LETTERS_PER_DRAW == 0)
            bits = random_next(random);
        key[i] = alphabet[bits % (1 << LETTER_BITS)];
    }
    return key;
}

void key_set_add_many_random(struct key_set *keys, size_t count, size_t size, uint64_t *random)
{
    for (size_t i = 0; i < count; i++)
        key_set_add_random(keys, size, random);
}

void key_set_add_likenesses(struct key_set *keys, const struct key_set *models, uint64_t *random)
{
    for (size_t i = 0; i < models->count; i++)
        key_set_add_random(keys, key_set_at(models, i).size, random);
}

char *key_set_add_copy(struct key_set *keys, struct levee_bytes key)
{
    return memcpy(key_set_add(keys, key.size), key.data, key.size);
}

void key_set_drop_last(struct key_set *keys)
{
    keys->size -= key_set_at(keys, keys->count - 1).size;
    keys->count--;
}

void key_set_shuffle(struct key_set *keys, size_t first, uint64_t *random)
{
    size_t size = keys->count > 0 ? keys->size / keys->count : 0;
    char *spare = allocate(size, 1);
    for (size_t end = keys->count; end > first + 1; end--) {
        char *last = keys->bytes + (end - 1) * size;
        char *other = keys->bytes + (first + random_below(random, end - first)) * size;
        memcpy(spare, last, size);
        memmove(last, other, size);
        memcpy(other, spare, size);
    }
    free(spare);
}

void key_set_clear(struct key_set *keys)
{
    free(keys->bytes);
    free(keys->ends);
    *keys = (struct key_set){0};
}
