#include "chains.h"

#include "field.h"

enum {
    /* A forest is an eighth the size of its bucket array, up to 512 KiB. */
    BUCKETS_PER_TREE = 16,
    MAX_TREES = 65536,
};

enum levee_status chains_init(struct chains *chains, const struct slots *slots,
                              const struct levee_entropy *entropy, uint32_t buckets, uint32_t side)
{
    *chains = (struct chains){.mask = buckets - 1, .side = side};
    if (levee_hash_draw(&chains->function, entropy) != LEVEE_OK ||
        !field_draw_parameters(entropy, &chains->forest_parameters))
        return LEVEE_NO_ENTROPY;
    chains->buckets = slots_allocate(slots, buckets * sizeof *chains->buckets);
    if (!chains->buckets)
        return LEVEE_NO_MEMORY;
    census_init(&chains->census, buckets);
    return LEVEE_OK;
}

static size_t array_bytes(const struct chains *chains)
{
    return chains->buckets ? ((size_t)chains->mask + 1) * sizeof *chains->buckets : 0;
}

static size_t forest_bytes(uint32_t size)
{
    return sizeof(struct forest) + size * sizeof(struct tree_node *);
}

void chains_destroy(struct chains *chains, const struct slots *slots)
{
    if (chains->forest) {
        for (uint32_t i = chains->forest->drained;
             chains->tree_nodes > 0 && i < chains->forest->size; i++)
            tree_destroy(chains->forest->roots[i], slots);
        slots_release(slots, chains->forest, forest_bytes(chains->forest->size));
    }
    slots_release(slots, chains->crowds, chains->crowd_capacity * sizeof *chains->crowds);
    slots_release(slots, chains->buckets, array_bytes(chains));
    *chains = (struct chains){0};
}

size_t chains_bytes(const struct chains *chains)
{
    return array_bytes(chains) + chains->crowd_capacity * sizeof(struct crowd) +
           chains->tree_nodes * sizeof(struct tree_node) +
           (chains->forest ? forest_bytes(chains->forest->size) : 0);
}

static struct crowd *crowd_at(const struct chains *chains, uint32_t bucket)
{
    uint32_t link = chains->buckets[bucket];
    return link & CHAINS_CROWD ? &chains->crowds[link & ~CHAINS_CROWD] : NULL;
}

static uint32_t *head_of(const struct chains *chains, uint32_t bucket)
{
    struct crowd *crowd = crowd_at(chains, bucket);
    return crowd ? &crowd->head : &chains->buckets[bucket];
}

static uint32_t list_length(const struct slots *slots, uint32_t link)
{
    uint32_t length = 0;
    for (; chains_is_slot(link); link = slots_at(slots, link - 1)->link)
        length++;
    return length;
}

static bool plant_forest(struct chains *chains, const struct slots *slots)
{
    uint32_t size = chains->mask / BUCKETS_PER_TREE + 1;
    size = size < MAX_TREES ? size : MAX_TREES;
    chains->forest = slots_allocate(slots, forest_bytes(size));
    if (!chains->forest)
        return false;
    chains->forest->size = size;
    levee_hash_init(&chains->forest->function, &chains->forest_parameters);
    return true;
}

/* Returns NULL if memory runs out. A crowd lasts as long as its array, which is condemned. */
static struct crowd *form_crowd(struct chains *chains, const struct slots *slots, uint32_t bucket,
                                uint32_t length)
{
    if (!chains->forest && !plant_forest(chains, slots))
        return NULL;
    if (!chains->crowds || chains->crowd_count == chains->crowd_capacity) {
        uint32_t capacity = chains->crowd_capacity ? 2 * chains->crowd_capacity : 1;
        struct crowd *crowds =
            slots_enlarge(slots, chains->crowds, chains->crowd_capacity * sizeof *crowds,
                          capacity * sizeof *crowds);
        if (!crowds)
            return NULL;
        chains->crowds = crowds;
        chains->crowd_capacity = capacity;
    }
    struct crowd *crowd = &chains->crowds[chains->crowd_count];
    *crowd = (struct crowd){.head = chains->buckets[bucket], .length = length};
    chains->buckets[bucket] = CHAINS_CROWD | chains->crowd_count++;
    return crowd;
}

uint32_t chains_link(struct chains *chains, const struct slots *slots, uint32_t slot, uint64_t hash,
                     bool may_crowd)
{
    uint32_t bucket = chains_bucket(chains, hash);
    struct crowd *crowd = crowd_at(chains, bucket);
    uint32_t length = crowd ? crowd->length : list_length(slots, chains->buckets[bucket]);
    if (!crowd && may_crowd && length > LEVEE_CHAIN_LIMIT)
        crowd = form_crowd(chains, slots, bucket, length);

    struct slot *linked = slots_at(slots, slot);
    linked->tag = chains_tag(hash);
    linked->link = CHAINS_END | chains->side | bucket;
    if (crowd && tree_insert(chains_tree(chains, slots_key(slots, slot)), slots, slot)) {
        chains->tree_nodes++;
    } else {
        uint32_t *head = head_of(chains, bucket);
        if (*head != 0)
            linked->link = *head;
        *head = slot + 1;
    }
    if (crowd)
        crowd->length++;
    census_add(&chains->census, length + 1);
    return length + 1;
}

/* The link that leads to `slot` in the list at `link`, or NULL if the slot is in the forest. */
static uint32_t *link_to(const struct slots *slots, uint32_t *link, uint32_t slot)
{
    while (chains_is_slot(*link) && *link != slot + 1)
        link = &slots_at(slots, *link - 1)->link;
    return chains_is_slot(*link) ? link : NULL;
}

uint32_t chains_unlink(struct chains *chains, const struct slots *slots, uint32_t slot,
                       uint32_t end)
{
    uint32_t bucket = end & chains->mask;
    struct crowd *crowd = crowd_at(chains, bucket);
    uint32_t *head = head_of(chains, bucket);
    uint32_t walked = list_length(slots, *head);

    uint32_t *link = link_to(slots, head, slot);
    if (link) {
        *link = walked == 1 ? 0 : slots_at(slots, slot)->link;
    } else {
        tree_remove(chains_tree(chains, slots_key(slots, slot)), slots, slot);
        chains->tree_nodes--;
    }
    census_remove(&chains->census, crowd ? crowd->length-- : walked);
    return walked;
}

void chains_renumber(struct chains *chains, const struct slots *slots, uint32_t from, uint32_t to,
                     uint32_t end)
{
    uint32_t bucket = end & chains->mask;
    uint32_t *link = link_to(slots, head_of(chains, bucket), from);
    if (link) {
        *link = to + 1;
        return;
    }
    uint32_t probes = 0;
    struct levee_bytes key = slots_key(slots, from);
    tree_find(*chains_tree(chains, key), slots, key, &probes)->slot = to;
}
