/* What the prefetcher's parts share: that for lists (prefetch.c) and that for crowds. */
#ifndef LEVEE_PREFETCH_H
#define LEVEE_PREFETCH_H

#include "table_state.h"

enum {
    /* Keys in flight: more than a core has outstanding misses, few enough to stay in cache. */
    GROUP_KEYS = 128,
    /* What may stand before a key in its entry, or be wanted after it. */
    ENTRY_MARGIN_BYTES = 16,
    /* The processor fetches ahead by itself in a longer key. */
    MAX_FETCHED_BYTES = 2048,
};

struct group {
    const struct slots *slots;
    const struct levee_bytes *keys;
    uint32_t *guesses;
    bool whole; /* walks go on after a tag that matches */
};

/* One key's way along a list. */
struct walk {
    uint32_t link;
    uint16_t key; /* its number in the group */
    uint8_t tag;
};

/* Fetches an entry beyond its first CACHE_LINE_BYTES. */
void prefetch_rest(const char *entry, size_t key_size);

/* Guesses that the key is in `slot`, and fetches as much of that entry as comparing will read. */
static inline void group_guess(const struct group *group, size_t key, uint32_t slot)
{
    const char *entry = slots_at(group->slots, slot)->entry;
    size_t size = group->keys[key].size;
    group->guesses[key] = slot;
    cache_fetch(entry);
    cache_fetch(entry + CACHE_LINE_BYTES - 1);
    if (__builtin_expect(size > CACHE_LINE_BYTES - ENTRY_MARGIN_BYTES, false))
        prefetch_rest(entry, size);
}

/* For walks whose links number crowds. Those that are to go on along a crowd's list are put in
 * `listed`, with their first slots fetched. Returns how many they are. */
size_t prefetch_crowds(const struct group *group, const struct chains *chains,
                       const struct walk *walks, size_t count, struct walk *listed);

#endif
