/* The named key sets, and how to make those that need nothing from the server. */
#ifndef BENCH_KEYS_RECIPES_H
#define BENCH_KEYS_RECIPES_H

#include "keys/key_set.h"

enum tactic {
    TACTIC_UNIFORM, /* store every key, then read them evenly */
    TACTIC_ZIPF,    /* read a few keys often and most seldom */
    TACTIC_RESIZE,  /* see load/scenes.c */
    /* From here on they get the function from the server. */
    TACTIC_GROUPS, /* see groups.h */
    TACTIC_LEAKED, /* see family.h */
    TACTIC_ADAPTIVE,
    TACTIC_OMNISCIENT,
    TACTIC_RENUMBER,
    /* From here on they are drills; see load/drill.h. */
    TACTIC_TRICKLE,
    TACTIC_MAXMEMORY,
    TACTIC_DATABASES,
};

/* How a set takes --count. */
enum sizing {
    SIZING_PLAIN,
    SIZING_SCALED,  /* it has as many bytes as that many keys of 1 KiB; so do its reads */
    SIZING_BALLAST, /* that many short keys, beside a few long ones */
};

/* The keys that are aimed at one bucket, and how many of them have one fingerprint. */
struct shape {
    size_t size;
    size_t twins;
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
    struct shape shape;
    enum sizing sizing;
};

/* Ends with a row whose name is NULL. The first is "random". */
extern const struct recipe recipes[];

/* Complains if it returns NULL. */
const struct recipe *recipe_find(const char *name);

/* The same for any set's name. A file's keys are used as random ones are. */
const struct recipe *recipe_for_set(const char *name);

/* `length` is what --length gave, or 0. Complains if it returns false. */
bool recipe_order(const struct recipe *recipe, size_t count, size_t length, uint64_t seed,
                  struct order *order);

/* What a number of keys or reads comes to for this set, with keys of `length`. */
size_t recipe_scale(const struct recipe *recipe, size_t length, size_t number);

static inline bool recipe_needs_leak(const struct recipe *recipe)
{
    return recipe->tactic >= TACTIC_GROUPS;
}

static inline bool recipe_is_drill(const struct recipe *recipe)
{
    return recipe->tactic >= TACTIC_TRICKLE;
}

/* It fills the server's memory, or uses another database. */
static inline bool recipe_is_on_request(const struct recipe *recipe)
{
    return recipe->tactic >= TACTIC_MAXMEMORY;
}

static inline bool tactic_keeps_flooding(enum tactic tactic)
{
    return tactic >= TACTIC_ADAPTIVE;
}

#endif
