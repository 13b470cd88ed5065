#include "overflow.h"

enum {
    /* Chains are split this many at a time, so that their cache misses overlap. */
    SPLIT_BATCH = 16
};

struct overflow *overflow_create(const struct slots *slots,
                                 const struct levee_hash_parameters *parameters, uint32_t side)
{
    struct overflow *overflow = slots_allocate(slots, sizeof *overflow);
    if (!overflow)
        return NULL;
    if (!pages_grow(&overflow->heads, &slots->allocator, sizeof(uint32_t))) {
        overflow_destroy(overflow, slots);
        return NULL;
    }
    overflow->head_count = overflow->heads.capacity;
    overflow->mask = overflow->head_count - 1;
    overflow->side = side ? SPILLED_SIDE : 0;
    levee_hash_init(&overflow->function, parameters);
    return overflow;
}

void overflow_destroy(struct overflow *overflow, const struct slots *slots)
{
    if (!overflow)
        return;
    pages_destroy(&overflow->heads, &slots->allocator, sizeof(uint32_t));
    pages_destroy(&overflow->members.pages, &slots->allocator, sizeof(struct member));
    pages_destroy(&overflow->tree.nodes.pages, &slots->allocator, sizeof(struct tree_node));
    slots_release(slots, overflow, sizeof *overflow);
}

size_t overflow_bytes(const struct overflow *overflow)
{
    if (!overflow)
        return 0;
    return sizeof *overflow + pages_bytes(&overflow->heads, sizeof(uint32_t)) +
           pages_bytes(&overflow->members.pages, sizeof(struct member)) +
           pages_bytes(&overflow->tree.nodes.pages, sizeof(struct tree_node));
}

size_t overflow_idle_bytes(const struct overflow *overflow)
{
    if (!overflow)
        return 0;
    return pool_idle_bytes(&overflow->members, sizeof(struct member)) +
           pool_idle_bytes(&overflow->tree.nodes, sizeof(struct tree_node));
}

/* The prefetcher's guess for an absent key is the node closest to it. */
static uint32_t hint_for(const struct overflow *overflow, const struct slots *slots,
                         const struct search *search)
{
    if (search->rejected == LEVEE_NO_SLOT)
        return 0;
    const struct slot *slot = slots_at(slots, search->rejected);
    bool in_tree = slot_is_spilled(slot) && slot->tag == (overflow->side | SPILLED_TO_TREE);
    return in_tree ? slot->link & LINK_NUMBER : 0;
}

uint32_t overflow_find(struct overflow *overflow, const struct slots *slots, struct search *search)
{
    uint32_t hash = overflow_hash(overflow, search->key);
    uint32_t head = *overflow_head(overflow, hash);
    for (uint32_t number = head & ~OVERFLOW_SEE_TREE; number != 0;) {
        const struct member *member = overflow_member(overflow, number);
        search->probes++;
        if (member->hash == hash && search_ends_at(search, slots, member->slot))
            return member->slot;
        number = member->next;
    }
    if (!(head & OVERFLOW_SEE_TREE))
        return LEVEE_NO_SLOT;
    return tree_find(&overflow->tree, slots, search, hint_for(overflow, slots, search));
}

static void push(struct overflow *overflow, uint32_t number)
{
    struct member *member = overflow_member(overflow, number);
    uint32_t *head = overflow_head(overflow, member->hash);
    member->next = *head & ~OVERFLOW_SEE_TREE;
    *head = (*head & OVERFLOW_SEE_TREE) | number;
}

/* Shares one chain's records with a new one. The tree's keys could belong to either. */
static void split(struct overflow *overflow)
{
    uint32_t *old = overflow_head(overflow, overflow->head_count);
    uint32_t number = *old & ~OVERFLOW_SEE_TREE;
    *old &= OVERFLOW_SEE_TREE;
    if (overflow->head_count > overflow->mask)
        overflow->mask = 2 * overflow->mask + 1;
    *overflow_head(overflow, overflow->head_count++) = *old;
    while (number != 0) {
        uint32_t next = overflow_member(overflow, number)->next;
        push(overflow, number);
        number = next;
    }
}

/* Without memory for more heads, chains fill up and the tree takes more. */
static void grow(struct overflow *overflow, const struct slots *slots)
{
    if (overflow->head_count == overflow->heads.capacity &&
        !pages_grow(&overflow->heads, &slots->allocator, sizeof(uint32_t)))
        return;
    for (int i = 0; i < SPLIT_BATCH && overflow->head_count < overflow->heads.capacity; i++)
        split(overflow);
    for (uint32_t i = 0; i < SPLIT_BATCH; i++)
        overflow_prefetch_chain(overflow, overflow->head_count + i);
}

static bool chain_admits(const struct overflow *overflow, uint32_t hash)
{
    uint32_t number = *overflow_head(overflow, hash) & ~OVERFLOW_SEE_TREE;
    for (int length = 1; number != 0; length++) {
        const struct member *member = overflow_member(overflow, number);
        if (member->hash == hash || length == OVERFLOW_CHAIN_LIMIT)
            return false;
        number = member->next;
    }
    return true;
}

bool overflow_add(struct overflow *overflow, const struct slots *slots, uint32_t slot,
                  uint32_t hash, uint32_t crowd)
{
    bool chained = chain_admits(overflow, hash);
    uint32_t number = chained
                          ? pool_take(&overflow->members, &slots->allocator, sizeof(struct member))
                          : tree_insert(&overflow->tree, slots, slot, crowd);
    if (number == 0)
        return false;
    slots_at(slots, slot)->link = LINK_SPILLED | number;
    slots_at(slots, slot)->tag = (uint8_t)(overflow->side | (chained ? 0 : SPILLED_TO_TREE));
    if (!chained) {
        *overflow_head(overflow, hash) |= OVERFLOW_SEE_TREE;
        return true;
    }
    *overflow_member(overflow, number) = (struct member){slot, crowd, hash};
    push(overflow, number);
    if (overflow->members.live > overflow->head_count)
        grow(overflow, slots);
    return true;
}

uint32_t overflow_remove(struct overflow *overflow, const struct slot *slot)
{
    uint32_t number = slot->link & LINK_NUMBER;
    if (slot->tag & SPILLED_TO_TREE) {
        uint32_t crowd = tree_node(&overflow->tree, number)->crowd;
        tree_remove(&overflow->tree, number);
        return crowd;
    }
    struct member member = *overflow_member(overflow, number);
    uint32_t *link = overflow_head(overflow, member.hash);
    while ((*link & ~OVERFLOW_SEE_TREE) != number)
        link = &overflow_member(overflow, *link & ~OVERFLOW_SEE_TREE)->next;
    *link = (*link & OVERFLOW_SEE_TREE) | member.next;
    pool_give(&overflow->members, number, sizeof member);
    return member.crowd;
}

size_t overflow_gather(struct overflow *overflow, uint32_t *slots, size_t room)
{
    if (overflow->members.live > 0)
        return pool_gather(&overflow->members, slots, room, sizeof(struct member));
    return pool_gather(&overflow->tree.nodes, slots, room, sizeof(struct tree_node));
}
