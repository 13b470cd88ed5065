/* Prefetching for the keys that meet a crowd: along the overflow's chains, and down its tree. */
#include "prefetch.h"
#include "tree_search.h"

struct probe {
    uint32_t hash;
    uint32_t member; /* that is being fetched */
    uint16_t key;
};

struct dive {
    struct descent descent;
    uint16_t key;
};

struct queue {
    struct dive *dives[GROUP_KEYS];
    size_t count;
};

static void fetch_chains(const struct group *group, const struct overflow *overflow,
                         struct probe *probes, size_t count)
{
    while (count > 0) {
        size_t kept = 0;
        for (size_t i = 0; i < count; i++) {
            const struct member *member = overflow_member(overflow, probes[i].member);
            if (member->hash == probes[i].hash) {
                group->guesses[probes[i].key] = member->slot;
                cache_fetch(slots_at(group->slots, member->slot));
            } else if (member->next != 0) {
                cache_fetch(overflow_member(overflow, member->next));
                probes[kept++] = (struct probe){probes[i].hash, member->next, probes[i].key};
            }
        }
        count = kept;
    }
}

/* Only the entry's start, and the bytes after those that are known to agree. */
static void fetch_for_comparing(const struct tree *tree, const struct dive *dive)
{
    const char *entry = tree_node(tree, dive->descent.next)->entry;
    size_t agreed = descent_agreed_bytes(&dive->descent);
    cache_fetch(entry);
    cache_fetch(entry + agreed);
    cache_fetch(entry + agreed + CACHE_LINE_BYTES - 1);
}

/* Fetches the dive's next node and queues it, or else ends it. An absent key's guess is where to
 * resume the search for it. */
static inline void go_on(const struct group *group, const struct tree *tree, struct dive *dive,
                         struct queue *queue)
{
    const struct descent *descent = &dive->descent;
    if (descent->found || descent->next == 0) {
        uint32_t closest = descent->found ? descent->next : descent_closest(descent);
        group->guesses[dive->key] = tree_node(tree, closest)->slot;
        cache_fetch(slots_at(group->slots, group->guesses[dive->key]));
        return;
    }
    cache_fetch(tree_node(tree, descent->next));
    queue->dives[queue->count++] = dive;
}

/* Takes every dive a level down. Those that have to compare go last, once their entries have come.
 */
static void descend_a_level(const struct group *group, const struct tree *tree, struct queue *open)
{
    struct dive *comparing[GROUP_KEYS];
    size_t comparisons = 0;
    size_t count = open->count;
    open->count = 0;
    for (size_t i = 0; i < count; i++) {
        struct dive *dive = open->dives[i];
        if (descent_step(&dive->descent, tree)) {
            go_on(group, tree, dive, open);
        } else {
            fetch_for_comparing(tree, dive);
            comparing[comparisons++] = dive;
        }
    }
    for (size_t i = 0; i < comparisons; i++) {
        descent_compare(&comparing[i]->descent, tree, group->slots, group->keys[comparing[i]->key]);
        go_on(group, tree, comparing[i], open);
    }
}

static void fetch_tree(const struct group *group, const struct tree *tree, const uint16_t *keys,
                       size_t count)
{
    struct dive dives[GROUP_KEYS];
    struct queue open = {0};
    for (size_t i = 0; i < count; i++) {
        dives[i] = (struct dive){descent_begin(tree, group->keys[keys[i]]), keys[i]};
        if (dives[i].descent.next != 0)
            open.dives[open.count++] = &dives[i];
    }
    while (open.count > 0)
        descend_a_level(group, tree, &open);
}

/* For keys whose chains' heads are being fetched. */
static void fetch_spilled(const struct group *group, const struct overflow *overflow,
                          const struct probe *probes, size_t count)
{
    struct probe chained[GROUP_KEYS];
    uint16_t in_tree[GROUP_KEYS];
    size_t chained_count = 0;
    size_t tree_count = 0;
    for (size_t i = 0; i < count; i++) {
        const struct head *head = overflow_head(overflow, probes[i].hash);
        uint32_t first = overflow_first(head, probes[i].hash);
        if (head->see_tree)
            in_tree[tree_count++] = probes[i].key;
        if (first != 0) {
            cache_fetch(overflow_member(overflow, first));
            chained[chained_count++] = (struct probe){probes[i].hash, first, probes[i].key};
        }
    }
    fetch_chains(group, overflow, chained, chained_count);
    if (tree_count > 0)
        fetch_tree(group, &overflow->tree, in_tree, tree_count);
    for (size_t i = 0; i < count; i++) {
        if (group->guesses[probes[i].key] != LEVEE_NO_SLOT)
            group_guess(group, probes[i].key, group->guesses[probes[i].key]);
    }
}

size_t prefetch_crowds(const struct group *group, const struct chains *chains,
                       const struct walk *walks, size_t count, struct walk *listed)
{
    struct probe probes[GROUP_KEYS];
    size_t spilled = 0;
    size_t kept = 0;
    for (const struct walk *walk = walks; walk < walks + count; walk++) {
        const struct crowd *crowd = crowd_at(chains, walk->link);
        if (crowd_reaches(crowd, group->keys[walk->key].size)) {
            uint32_t hash = overflow_hash(chains->overflow, group->keys[walk->key]);
            cache_fetch(overflow_head(chains->overflow, hash));
            probes[spilled++] = (struct probe){hash, 0, walk->key};
        } else if (crowd->first != 0) {
            cache_fetch(slots_at(group->slots, crowd->first - 1));
            listed[kept++] = (struct walk){crowd->first, walk->key, walk->tag};
        }
    }
    fetch_spilled(group, chains->overflow, probes, spilled);
    return kept;
}
