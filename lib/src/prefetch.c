/* A lookup in a large table is three cache misses in a row: bucket, slot, entry. Taking each
 * step for many keys before the next lets the processor wait for all of them at once. */
#include "prefetch.h"

enum {
    /* A list is longer only for want of a guard or of memory. */
    MAX_LINKS = LIST_LIMIT,
    /* Slots that are fetched together for the removals to come. */
    TAIL_SLOTS = 32,
};

/* Fetches the slots that the walks have come to, and keeps the walks that have not ended. */
static size_t fetch_slots(const struct slots *slots, struct walk *walks, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (!link_is_slot(walks[i].link))
            continue;
        __builtin_prefetch(slots_at(slots, walks[i].link - 1));
        walks[kept++] = walks[i];
    }
    return kept;
}

/* Fetches the entries whose tags match, and takes each walk a link further. */
static void fetch_entries(const struct group *group, struct walk *walks, size_t count)
{
    for (struct walk *walk = walks; walk < walks + count; walk++) {
        const struct slot *slot = slots_at(group->slots, walk->link - 1);
        bool matches = slot->tag == walk->tag;
        if (matches)
            group_guess(group, walk->key, walk->link - 1);
        walk->link = matches && !walk->whole ? 0 : slot->link;
    }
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
        walks[open] = (struct walk){chains_bucket(chains, hash), (uint16_t)i, chains_tag(hash)};
        __builtin_prefetch(&chains->buckets[walks[open++].link]);
    }

    struct walk crowded[GROUP_KEYS];
    size_t crowds = 0;
    size_t listed = 0;
    for (size_t i = 0; i < open; i++) {
        struct walk walk = walks[i];
        uint32_t word = chains->buckets[walk.link];
        walk.link = word & LINK_NUMBER;
        walk.whole = word & BUCKET_BUSY;
        if (word & BUCKET_CROWD) {
            __builtin_prefetch(crowd_at(chains, word));
            crowded[crowds++] = walk;
        } else if (word != 0) {
            __builtin_prefetch(slots_at(group->slots, walk.link - 1));
            walks[listed++] = walk;
        }
    }
    if (crowds > 0)
        listed += prefetch_crowds(group, chains, crowded, crowds, walks + listed);
    for (int links = 0; links < MAX_LINKS && listed > 0; links++) {
        fetch_entries(group, walks, listed);
        listed = fetch_slots(group->slots, walks, listed);
    }
}

static void fetch_frozen_group(const struct group *group, const struct perfect *perfect,
                               size_t count)
{
    uint32_t *guesses = group->guesses;
    uint64_t digests[GROUP_KEYS];
    const uint32_t *cells[GROUP_KEYS];
    for (size_t i = 0; i < count; i++) {
        digests[i] = levee_hash_key(&perfect->function, group->keys[i]);
        __builtin_prefetch(perfect_bucket_for(perfect, digests[i]));
    }
    for (size_t i = 0; i < count; i++) {
        cells[i] = perfect_cell_for(perfect, *perfect_bucket_for(perfect, digests[i]), digests[i]);
        __builtin_prefetch(cells[i]);
    }
    for (size_t i = 0; i < count; i++) {
        guesses[i] = *cells[i] - 1;
        if (guesses[i] != LEVEE_NO_SLOT)
            __builtin_prefetch(slots_at(group->slots, guesses[i]));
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
        struct group group = {&table->slots, keys + done, guesses + done};
        size_t size = count - done < GROUP_KEYS ? count - done : GROUP_KEYS;
        if (table->mode == LEVEE_PERFECT) {
            fetch_frozen_group(&group, table->perfect, size);
            continue;
        }
        fetch_group(&group, &table->newest, size);
        if (table_is_rehashing(table))
            fetch_group(&group, &table->draining, size);
    }
    /* A compiler sees no effect in a prefetch, and would drop all this if the guesses went unused.
     */
    __asm__ volatile("" : : "r"(guesses) : "memory");
}

/* The word that follows `link` on the way round a list: by its end to its bucket, and on from
 * there. NULL for a crowd. */
static const uint32_t *follow(const struct levee_table *table, uint32_t link, bool in_bucket)
{
    if (link & LINK_END)
        return in_bucket ? NULL : &table_owner(table, link)->buckets[link & LINK_NUMBER];
    return &slots_at(&table->slots, (link & LINK_NUMBER) - 1)->link;
}

/* A removal moves the last slot into its hole, and has to find what leads to that slot. */
void prefetch_tail(struct levee_table *table)
{
    uint32_t end = table->slots.count;
    if (end < TAIL_SLOTS || end - table->fetched_tail - 1 < 2 * TAIL_SLOTS)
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
            __builtin_prefetch(overflow_record(
                table_owner(table, chains_end(&table->slots, number))->overflow, slot));
        else
            rounds[open++] = (struct round){&slot->link, number + 1};
    }
    for (int links = 0; links < MAX_LINKS && open > 0; links++) {
        size_t kept = 0;
        for (size_t i = 0; i < open; i++) {
            uint32_t link = *rounds[i].word;
            const uint32_t *next = follow(table, link, rounds[i].in_bucket);
            if (!next || (link & ~BUCKET_BUSY) == rounds[i].start)
                continue;
            __builtin_prefetch(next);
            rounds[kept++] = (struct round){next, rounds[i].start, link & LINK_END};
        }
        open = kept;
    }
}
