#include "crowd.h"

uint32_t crowd_find(struct chains *chains, const struct slots *slots, uint32_t word, uint8_t tag,
                    struct search *search)
{
    const struct crowd *crowd = crowd_at(chains, word);
    search->crowded = true;
    if (crowd_reaches(crowd, search->key.size)) {
        uint32_t slot = overflow_find(chains->overflow, slots, search);
        if (slot != LEVEE_NO_SLOT || !crowd->mixed)
            return slot;
    }
    return list_find(slots, crowd->first, tag, search);
}

bool crowd_form(struct chains *chains, const struct slots *slots, uint32_t bucket, uint32_t length)
{
    if (!chains->overflow)
        chains->overflow = overflow_create(slots, &chains->second_function, chains->side);
    uint32_t number =
        chains->overflow ? pool_take(&chains->crowds, &slots->allocator, sizeof(struct crowd)) : 0;
    if (number == 0)
        return false;
    *crowd_at(chains, number) =
        (struct crowd){chains->buckets[bucket], length, 0, bucket & LINK_NUMBER};
    chains->buckets[bucket] = BUCKET_CROWD | number;
    return true;
}

static void enlist(const struct chains *chains, const struct slots *slots, struct crowd *crowd,
                   uint32_t slot)
{
    crowd->first = list_push(slots, crowd->first, slot, LINK_END | chains->side | crowd->bucket);
}

static void spill(struct chains *chains, const struct slots *slots, uint32_t number, uint32_t slot,
                  uint32_t hash)
{
    if (!overflow_add(chains->overflow, slots, slot, hash, number)) {
        crowd_at(chains, number)->mixed = true;
        enlist(chains, slots, crowd_at(chains, number), slot);
    }
}

/* Keys on their way from lists to the overflow. */
struct spillage {
    struct spilling {
        uint32_t crowd;
        uint32_t slot;
        uint32_t hash;
    } keys[CHAINS_MAX_UNSPILLED * LIST_LIMIT];
    size_t count;
};

/* Takes the keys that are within reach off a crowd's list. A list that outgrew its limit for want
 * of memory gives up only some. */
static void unlist(struct chains *chains, const struct slots *slots, uint32_t number,
                   struct spillage *spillage)
{
    struct crowd *crowd = crowd_at(chains, number);
    uint32_t link = crowd->first;
    for (int seen = 0; link_is_slot(link) && seen < LIST_LIMIT; seen++) {
        uint32_t slot = link - 1;
        struct levee_bytes key = slots_key(slots, slot);
        link = slots_at(slots, slot)->link;
        if (!crowd_reaches(crowd, key.size))
            continue;
        crowd->first = list_remove(slots, crowd->first, slot);
        uint32_t hash = overflow_hash(chains->overflow, key);
        cache_fetch(overflow_head(chains->overflow, hash));
        spillage->keys[spillage->count++] = (struct spilling){number, slot, hash};
    }
    crowd->mixed = link_is_slot(link);
}

/* For buckets that may have ceased to be crowds. Goes in stages, so that cache misses overlap. */
static void spill_lists(struct chains *chains, const struct slots *slots, const uint32_t *buckets,
                        size_t count)
{
    struct spillage spillage = {0};
    for (size_t i = 0; i < count; i++) {
        uint32_t word = chains->buckets[buckets[i]];
        if (word & BUCKET_CROWD && crowd_at(chains, word)->mixed)
            unlist(chains, slots, word & LINK_NUMBER, &spillage);
    }
    for (size_t i = 0; i < spillage.count; i++)
        spill(chains, slots, spillage.keys[i].crowd, spillage.keys[i].slot, spillage.keys[i].hash);
}

/* Short keys wait for a few more lists, and are fetched meanwhile. Long ones must be hashed at the
 * expense of the key that reached them. */
static void spill_list(struct chains *chains, const struct slots *slots, struct crowd *crowd)
{
    uint32_t bucket = crowd->bucket;
    crowd->mixed = true;
    if (crowd->reach > LIST_SHORT_KEY_BYTES) {
        spill_lists(chains, slots, &bucket, 1);
        return;
    }
    if (chains->unspilled_count == CHAINS_MAX_UNSPILLED) {
        spill_lists(chains, slots, chains->unspilled, CHAINS_MAX_UNSPILLED);
        chains->unspilled_count = 0;
    }
    chains->unspilled[chains->unspilled_count++] = bucket;
    for (uint32_t link = crowd->first; link_is_slot(link); link = slots_at(slots, link - 1)->link)
        cache_fetch(slots_at(slots, link - 1)->entry);
}

static uint32_t reach_for(size_t key_size)
{
    if (key_size < LIST_SHORT_KEY_BYTES)
        return LIST_SHORT_KEY_BYTES;
    return key_size < UINT32_MAX ? (uint32_t)key_size : UINT32_MAX;
}

uint32_t crowd_join(struct chains *chains, const struct slots *slots, uint32_t word, uint32_t slot,
                    size_t key_size)
{
    struct crowd *crowd = crowd_at(chains, word);
    if (crowd->reach == 0 || !crowd_reaches(crowd, key_size)) {
        if (list_admits(list_survey(slots, crowd->first, slots_at(slots, slot)->tag), key_size)) {
            enlist(chains, slots, crowd, slot);
            return ++crowd->length;
        }
        crowd->reach = reach_for(key_size);
        spill_list(chains, slots, crowd);
    }
    spill(chains, slots, word & LINK_NUMBER, slot,
          overflow_hash(chains->overflow, slots_key(slots, slot)));
    return ++crowd->length;
}

uint32_t crowd_leave(struct chains *chains, const struct slots *slots, uint32_t word)
{
    struct crowd *crowd = crowd_at(chains, word);
    uint32_t length = crowd->length--;
    if (crowd->length == list_length(slots, crowd->first)) {
        chains->buckets[crowd->bucket] = crowd->first;
        pool_give(&chains->crowds, word & LINK_NUMBER, sizeof *crowd);
    }
    return length;
}

size_t crowds_bytes(const struct chains *chains)
{
    return pages_bytes(&chains->crowds.pages, sizeof(struct crowd)) +
           overflow_bytes(chains->overflow);
}

size_t crowds_idle_bytes(const struct chains *chains)
{
    return pool_idle_bytes(&chains->crowds, sizeof(struct crowd)) +
           overflow_idle_bytes(chains->overflow);
}
