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

static void fetch_entry(const struct slot *slot)
{
    __builtin_prefetch(slot->entry);
    __builtin_prefetch((const char *)slot->entry + CACHE_LINE_BYTES - 1);
}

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
            fetch_entry(fetched[i]);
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

static void fetch_frozen_group(const struct slots *slots, const struct perfect *perfect,
                               const struct levee_bytes *keys, size_t count)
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
        if (*cells[i] != 0)
            __builtin_prefetch(slots_at(slots, *cells[i] - 1));
    }
    for (size_t i = 0; i < count; i++) {
        if (*cells[i] != 0)
            fetch_entry(slots_at(slots, *cells[i] - 1));
    }
}

void levee_table_prefetch(const struct levee_table *table, const struct levee_bytes *keys,
                          size_t count)
{
    for (size_t done = 0; done < count; done += GROUP_KEYS) {
        size_t group = count - done < GROUP_KEYS ? count - done : GROUP_KEYS;
        if (table->mode == LEVEE_PERFECT) {
            fetch_frozen_group(&table->slots, table->perfect, keys + done, group);
            continue;
        }
        fetch_group(&table->slots, &table->newest, keys + done, group);
        if (table_is_rehashing(table))
            fetch_group(&table->slots, &table->draining, keys + done, group);
    }
}
