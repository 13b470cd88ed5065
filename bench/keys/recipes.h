/* The named key sets, and how to make those that need nothing from the server. */
#ifndef BENCH_KEYS_RECIPES_H
#define BENCH_KEYS_RECIPES_H

#include "keys/key_set.h"

enum tactic {
    TACTIC_UNIFORM, /* store every key, then read them evenly */
    TACTIC_ZIPF,    /* read a few keys often and most seldom */
    /* These get the function from the server; see leak.h. */
    TACTIC_LEAKED,
    TACTIC_ADAPTIVE,
    TACTIC_THRESHOLD,
};

struct order {
    size_t count;
    size_t length; /* of each key */
    uint64_t random;
};

struct recipe {
    const char *name;
    const char *summary;
    enum tactic tactic;
    /* A key's length is `length`, and `length_per_bit` for each bit of the count. --length can
     * change it if `stretches`. */
    size_t length;
    size_t length_per_bit;
    bool stretches;
    void (*make)(struct key_set *keys, struct order *order);
};

/* Ends with a row whose name is NULL. The first is "random". */
extern const struct recipe recipes[];

/* Complains if it returns NULL. */
const struct recipe *recipe_find(const char *name);

/* `length` is what --length gave, or 0. Complains if it returns false. */
bool recipe_order(const struct recipe *recipe, size_t count, size_t length, uint64_t seed,
                  struct order *order);

static inline bool recipe_needs_leak(const struct recipe *recipe)
{
    return recipe->tactic >= TACTIC_LEAKED;
}

#endif
