/* A lookup in a large table is three cache misses in a row: bucket, slot, entry. Taking each
 * step for many keys before the next lets the processor wait for all of them at once. */
#include "table_state.h"

enum {
    /* Keys in flight: more than a core has outstanding misses, few enough to stay in cache. */
    GROUP_KEYS = 128,
    /* Few chains of random keys are longer. */
    MAX_LINKS = 6,
    CACHE_LINE_BYTES = 64,
};

struct lookup {
    const uint32_t *link; /* in the bucket or slot that is being fetched */
    uint32_t slot;        /* that it led to */
    uint16_t key;         /* its number in the group */
    uint8_t tag;
};

static void fetch_entry(const struct slot *slot)
{
    __builtin_prefetch(slot->entry);
    __builtin_prefetch((const char *)slot->entry + CACHE_LINE_BYTES - 1);
}

/* Follows each lookup's link, and keeps those that led to a slot. */
static size_t fetch_slots(const struct slots *slots, struct lookup *lookups, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t link = *lookups[i].link;
        if (!chains_is_slot(link))
            continue;
        __builtin_prefetch(slots_at(slots, link - 1));
        lookups[kept] = lookups[i];
        lookups[kept++].slot = link - 1;
    }
    return kept;
}

/* Fetches the entries whose tags match, and keeps the lookups that must walk on. */
static size_t fetch_entries(const struct slots *slots, struct lookup *lookups, size_t count,
                            uint32_t *guesses)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const struct slot *slot = slots_at(slots, lookups[i].slot);
        if (slot->tag == lookups[i].tag) {
            fetch_entry(slot);
            guesses[lookups[i].key] = lookups[i].slot;
        } else {
            lookups[kept] = lookups[i];
            lookups[kept++].link = &slot->link;
        }
    }
    return kept;
}

/* For the lookups that meet a crowd. Most trees have one key, so the root is a good guess. */
static void fetch_from_forest(const struct slots *slots, const struct chains *chains,
                              const struct levee_bytes *keys, const struct lookup *lookups,
                              size_t count, uint32_t *guesses)
{
    struct tree_node *const *roots[GROUP_KEYS];
    for (size_t i = 0; i < count; i++) {
        roots[i] =
            *lookups[i].link & CHAINS_CROWD ? chains_tree(chains, keys[lookups[i].key]) : NULL;
        __builtin_prefetch(roots[i]);
    }
    for (size_t i = 0; i < count; i++) {
        if (roots[i] && *roots[i])
            __builtin_prefetch(*roots[i]);
        else
            roots[i] = NULL;
    }
    for (size_t i = 0; i < count; i++) {
        if (!roots[i])
            continue;
        const struct tree_node *root = *roots[i];
        guesses[lookups[i].key] = root->slot;
        __builtin_prefetch(slots_at(slots, root->slot));
        __builtin_prefetch(root->child[0]);
        __builtin_prefetch(root->child[1]);
    }
    for (size_t i = 0; i < count; i++) {
        if (roots[i])
            fetch_entry(slots_at(slots, (*roots[i])->slot));
    }
}

/* For the keys that have no guess yet. */
static void fetch_group(const struct slots *slots, const struct chains *chains,
                        const struct levee_bytes *keys, size_t count, uint32_t *guesses)
{
    struct lookup lookups[GROUP_KEYS];
    size_t open = 0;
    for (size_t i = 0; i < count; i++) {
        if (guesses[i] != LEVEE_NO_SLOT)
            continue;
        uint64_t hash = levee_hash_key(&chains->function, keys[i]);
        lookups[open] = (struct lookup){&chains->buckets[chains_bucket(chains, hash)], 0,
                                        (uint16_t)i, chains_tag(hash)};
        __builtin_prefetch(lookups[open++].link);
    }
    if (chains->tree_nodes > 0)
        fetch_from_forest(slots, chains, keys, lookups, open, guesses);
    for (int links = 0; links < MAX_LINKS && open > 0; links++)
        open = fetch_entries(slots, lookups, fetch_slots(slots, lookups, open), guesses);
}

static void fetch_frozen_group(const struct slots *slots, const struct perfect *perfect,
                               const struct levee_bytes *keys, size_t count, uint32_t *guesses)
{
    uint64_t digests[GROUP_KEYS];
    const uint32_t *cells[GROUP_KEYS];
    for (size_t i = 0; i < count; i++) {
        digests[i] = levee_hash_key(&perfect->function, keys[i]);
        __builtin_prefetch(perfect_bucket_for(perfect, digests[i]));
    }
    for (size_t i = 0; i < count; i++) {
        cells[i] = perfect_cell_for(perfect, *perfect_bucket_for(perfect, digests[i]), digests[i]);
        __builtin_prefetch(cells[i]);
    }
    for (size_t i = 0; i < count; i++) {
        guesses[i] = *cells[i] - 1;
        if (guesses[i] != LEVEE_NO_SLOT)
            __builtin_prefetch(slots_at(slots, guesses[i]));
    }
    for (size_t i = 0; i < count; i++) {
        if (guesses[i] != LEVEE_NO_SLOT)
            fetch_entry(slots_at(slots, guesses[i]));
    }
}

void levee_table_prefetch(const struct levee_table *table, const struct levee_bytes *keys,
                          size_t count, uint32_t *guesses)
{
    for (size_t i = 0; i < count; i++)
        guesses[i] = LEVEE_NO_SLOT;
    for (size_t done = 0; done < count; done += GROUP_KEYS) {
        size_t group = count - done < GROUP_KEYS ? count - done : GROUP_KEYS;
        if (table->mode == LEVEE_PERFECT) {
            fetch_frozen_group(&table->slots, table->perfect, keys + done, group, guesses + done);
            continue;
        }
        fetch_group(&table->slots, &table->newest, keys + done, group, guesses + done);
        if (table_is_rehashing(table))
            fetch_group(&table->slots, &table->draining, keys + done, group, guesses + done);
    }
    /* A compiler sees no effect in a prefetch, and would drop all this if the guesses went unused.
     */
    __asm__ volatile("" : : "r"(guesses) : "memory");
}
