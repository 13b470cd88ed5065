/* A lookup in a large table is three cache misses in a row: bucket, slot, entry. Taking each
 * step for many keys before the next lets the processor wait for all of them at once. */
#include "prefetch.h"

enum {
    /* A list is longer only for want of a guard or of memory. */
    MAX_LINKS = LIST_LIMIT,
    /* Slots that are fetched together for the removals to come. */
    TAIL_SLOTS = 32,
    /* A smaller table is near enough in cache that this would cost more than it saves. */
    MIN_SLOTS_FOR_TAIL = 1 << 18,
    /* In probes. A shortfall makes the prefetcher wary for a while, once a few have come together.
     * Chance gives a wrong guess to at most 1 probe in 256. */
    WARY_PROBES = 32,
    WARY_THRESHOLD = 4 * WARY_PROBES,
    MAX_WARY_PROBES = 256 * WARY_PROBES,
};

void prefetch_note_shortfall(struct levee_table *table)
{
    if (table->wary_until < table->probes)
        table->wary_until = table->probes;
    if (table->wary_until < table->probes + MAX_WARY_PROBES)
        table->wary_until += WARY_PROBES;
}

void prefetch_rest(const char *entry, size_t key_size)
{
    size_t size = key_size + ENTRY_MARGIN_BYTES;
    for (size_t at = CACHE_LINE_BYTES; at < size && at < MAX_FETCHED_BYTES; at += CACHE_LINE_BYTES)
        cache_fetch(entry + at + CACHE_LINE_BYTES - 1);
}

/* Fetches the entries whose tags match, and takes the other walks a link further. Returns how many
 * have not ended. */
static size_t walk_on(const struct group *group, struct walk *walks, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const struct slot *slot = slots_at(group->slots, walks[i].link - 1);
        if (slot->tag == walks[i].tag) {
            group_guess(group, walks[i].key, walks[i].link - 1);
            if (!group->whole)
                continue;
        }
        if (link_is_slot(slot->link)) {
            cache_fetch(slots_at(group->slots, slot->link - 1));
            walks[kept] = walks[i];
            walks[kept++].link = slot->link;
        }
    }
    return kept;
}

/* For the keys that have no guess yet. */
static void fetch_group(const struct group *group, const struct chains *chains, size_t count)
{
    struct walk walks[GROUP_KEYS];
    size_t open = 0;
    for (size_t i = 0; i < count; i++) {
        if (group->guesses[i] != LEVEE_NO_SLOT)
            continue;
        uint64_t hash = levee_hash_key(&chains->function, group->keys[i]);
        walks[open++] = (struct walk){chains_bucket(chains, hash), (uint16_t)i, chains_tag(hash)};
    }
    /* Each waits for its address to be translated. With no hashing in between, those overlap. */
    for (size_t i = 0; i < open; i++)
        cache_fetch(&chains->buckets[walks[i].link]);

    struct walk crowded[GROUP_KEYS];
    size_t crowds = 0;
    size_t listed = 0;
    for (size_t i = 0; i < open; i++) {
        struct walk walk = walks[i];
        walk.link = chains->buckets[walk.link];
        if (link_is_slot(walk.link)) {
            cache_fetch(slots_at(group->slots, walk.link - 1));
            walks[listed++] = walk;
        } else if (walk.link != 0) {
            cache_fetch(crowd_at(chains, walk.link));
            crowded[crowds++] = walk;
        }
    }
    if (crowds > 0)
        listed += prefetch_crowds(group, chains, crowded, crowds, walks + listed);
    for (int links = 0; links < MAX_LINKS && listed > 0; links++)
        listed = walk_on(group, walks, listed);
}

static void fetch_frozen_group(const struct group *group, const struct perfect *perfect,
                               size_t count)
{
    uint32_t *guesses = group->guesses;
    uint64_t digests[GROUP_KEYS];
    const uint32_t *cells[GROUP_KEYS];
    for (size_t i = 0; i < count; i++) {
        digests[i] = levee_hash_key(&perfect->function, group->keys[i]);
        cache_fetch(perfect_bucket_for(perfect, digests[i]));
    }
    for (size_t i = 0; i < count; i++) {
        cells[i] = perfect_cell_for(perfect, *perfect_bucket_for(perfect, digests[i]), digests[i]);
        cache_fetch(cells[i]);
    }
    for (size_t i = 0; i < count; i++) {
        guesses[i] = *cells[i] - 1;
        if (guesses[i] != LEVEE_NO_SLOT)
            cache_fetch(slots_at(group->slots, guesses[i]));
    }
    for (size_t i = 0; i < count; i++) {
        if (guesses[i] != LEVEE_NO_SLOT)
            group_guess(group, i, guesses[i]);
    }
}

void levee_table_prefetch(const struct levee_table *table, const struct levee_bytes *keys,
                          size_t count, uint32_t *guesses)
{
    for (size_t i = 0; i < count; i++)
        guesses[i] = LEVEE_NO_SLOT;
    for (size_t done = 0; done < count; done += GROUP_KEYS) {
        struct group group = {&table->slots, keys + done, guesses + done,
                              table->wary_until > table->probes + WARY_THRESHOLD};
        size_t size = count - done < GROUP_KEYS ? count - done : GROUP_KEYS;
        if (table->mode == LEVEE_PERFECT) {
            fetch_frozen_group(&group, table->perfect, size);
            continue;
        }
        fetch_group(&group, &table->newest, size);
        if (table_is_rehashing(table))
            fetch_group(&group, &table->draining, size);
    }
}

/* The word that follows `link` on the way round a list: by its end to its bucket, and on from
 * there. NULL for a crowd. */
static const uint32_t *follow(const struct levee_table *table, uint32_t link, bool in_bucket)
{
    if (link & LINK_END)
        return in_bucket ? NULL : &table_owner(table, link)->buckets[link & LINK_NUMBER];
    return &slots_at(&table->slots, link - 1)->link;
}

/* A removal moves the last slot into its hole, and has to find what leads to that slot. */
void prefetch_tail(struct levee_table *table)
{
    uint32_t end = table->slots.count;
    if (end < MIN_SLOTS_FOR_TAIL || end - table->fetched_tail - 1 < 2 * TAIL_SLOTS)
        return;
    table->fetched_tail = end - TAIL_SLOTS;
    struct round {
        const uint32_t *word;
        uint32_t start; /* the link that leads to the slot */
        bool in_bucket;
    } rounds[TAIL_SLOTS];
    size_t open = 0;
    for (uint32_t number = table->fetched_tail; number < end; number++) {
        const struct slot *slot = slots_at(&table->slots, number);
        if (slot_is_spilled(slot))
            cache_fetch(overflow_record(
                table_owner(table, chains_end(&table->slots, number))->overflow, slot));
        else
            rounds[open++] = (struct round){&slot->link, number + 1};
    }
    for (int links = 0; links < MAX_LINKS && open > 0; links++) {
        size_t kept = 0;
        for (size_t i = 0; i < open; i++) {
            uint32_t link = *rounds[i].word;
            const uint32_t *next = follow(table, link, rounds[i].in_bucket);
            if (!next || link == rounds[i].start)
                continue;
            cache_fetch(next);
            rounds[kept++] = (struct round){next, rounds[i].start, link & LINK_END};
        }
        open = kept;
    }
}
