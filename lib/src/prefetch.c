/* A lookup in a large table is three cache misses in a row: bucket, slot, entry. Taking each
 * step for many keys before the next lets the processor wait for all of them at once. */
#include "table_state.h"

enum {
    /* Keys in flight: more than a core has outstanding misses, few enough to stay in cache. */
    GROUP_KEYS = 64,
    /* Few chains of random keys are longer. */
    MAX_LINKS = 4,
    CACHE_LINE_BYTES = 64,
};

struct lookup {
    const uint32_t *link; /* in the bucket or slot that is being fetched */
    uint8_t tag;
};

/* Follows each lookup's link, and keeps those that led to a slot. */
static size_t fetch_slots(const struct slots *slots, struct lookup *lookups, size_t count,
                          const struct slot **fetched)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t link = *lookups[i].link;
        if (!chains_is_slot(link))
            continue;
        fetched[kept] = slots_at(slots, link - 1);
        __builtin_prefetch(fetched[kept]);
        lookups[kept++].tag = lookups[i].tag;
    }
    return kept;
}

/* Fetches the entries whose tags match, and keeps the lookups that must walk on. */
static size_t fetch_entries(struct lookup *lookups, size_t count, const struct slot **fetched)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (fetched[i]->tag == lookups[i].tag) {
            __builtin_prefetch(fetched[i]->entry);
            __builtin_prefetch((const char *)fetched[i]->entry + CACHE_LINE_BYTES - 1);
        } else {
            lookups[kept++] = (struct lookup){&fetched[i]->link, lookups[i].tag};
        }
    }
    return kept;
}

static void fetch_group(const struct slots *slots, const struct chains *chains,
                        const struct levee_bytes *keys, size_t count)
{
    struct lookup lookups[GROUP_KEYS];
    const struct slot *fetched[GROUP_KEYS];
    for (size_t i = 0; i < count; i++) {
        uint64_t hash = levee_hash_key(&chains->function, keys[i]);
        lookups[i].link = &chains->buckets[chains_bucket(chains, hash)];
        lookups[i].tag = chains_tag(hash);
        __builtin_prefetch(lookups[i].link);
    }
    for (int links = 0; links < MAX_LINKS && count > 0; links++)
        count = fetch_entries(lookups, fetch_slots(slots, lookups, count, fetched), fetched);
}

void levee_table_prefetch(const struct levee_table *table, const struct levee_bytes *keys,
                          size_t count)
{
    for (size_t done = 0; done < count; done += GROUP_KEYS) {
        size_t group = count - done < GROUP_KEYS ? count - done : GROUP_KEYS;
        fetch_group(&table->slots, &table->newest, keys + done, group);
        if (table_is_rehashing(table))
            fetch_group(&table->slots, &table->draining, keys + done, group);
    }
}
