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
    if (!pages_grow(&overflow->heads, &slots->allocator, sizeof(struct head))) {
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
    pages_destroy(&overflow->heads, &slots->allocator, sizeof(struct head));
    pages_destroy(&overflow->members.pages, &slots->allocator, sizeof(struct member));
    pages_destroy(&overflow->tree.nodes.pages, &slots->allocator, sizeof(struct tree_node));
    slots_release(slots, overflow, sizeof *overflow);
}

size_t overflow_bytes(const struct overflow *overflow)
{
    if (!overflow)
        return 0;
    return sizeof *overflow + pages_bytes(&overflow->heads, sizeof(struct head)) +
           pages_bytes(&overflow->members.pages, sizeof(struct member)) +
           pages_bytes(&overflow->tree.nodes.pages, sizeof(struct tree_node));
}

size_t overflow_idle_bytes(const struct overflow *overflow)
{
    if (!overflow)
        return 0;
    /* There is a head for each member that there has been. */
    return pool_idle_bytes(&overflow->members, sizeof(struct member) + sizeof(struct head)) +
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
    const struct head *head = overflow_head(overflow, hash);
    for (uint32_t number = overflow_first(head, hash); number != 0;) {
        const struct member *member = overflow_member(overflow, number);
        search->probes++;
        if (member->hash == hash && search_ends_at(search, slots, member->slot))
            return member->slot;
        number = member->next;
    }
    if (!head->see_tree)
        return LEVEE_NO_SLOT;
    return tree_find(&overflow->tree, slots, search, hint_for(overflow, slots, search));
}

static void push(struct head *head, struct member *member, uint32_t number)
{
    member->next = head->first;
    head->first = number;
    head->filter =
        (head->filter | overflow_filter_bit(member->hash)) & ((1U << OVERFLOW_FILTER_BITS) - 1);
    head->length++;
}

/* Empties a chain and adds its records again, each where it now belongs, all but `dropped`. */
static void rebuild(struct overflow *overflow, struct head *head, uint32_t dropped)
{
    uint32_t number = head->first;
    *head = (struct head){.see_tree = head->see_tree};
    while (number != 0) {
        struct member *member = overflow_member(overflow, number);
        uint32_t next = member->next;
        if (number != dropped)
            push(overflow_head(overflow, member->hash), member, number);
        number = next;
    }
}

/* Shares one chain's records with a new one. The tree's keys could belong to either. */
static void split(struct overflow *overflow)
{
    struct head *old = overflow_head(overflow, overflow->head_count);
    if (overflow->head_count > overflow->mask)
        overflow->mask = 2 * overflow->mask + 1;
    overflow_head(overflow, overflow->head_count++)->see_tree = old->see_tree;
    rebuild(overflow, old, 0);
}

/* Without memory for more heads, chains fill up and the tree takes more. */
static void grow(struct overflow *overflow, const struct slots *slots)
{
    if (overflow->head_count == overflow->heads.capacity &&
        !pages_grow(&overflow->heads, &slots->allocator, sizeof(struct head)))
        return;
    for (int i = 0; i < SPLIT_BATCH && overflow->head_count < overflow->heads.capacity; i++)
        split(overflow);
    for (uint32_t i = 0; i < SPLIT_BATCH; i++) {
        uint32_t first = overflow_head(overflow, overflow->head_count + i)->first;
        if (first != 0)
            cache_fetch(overflow_member(overflow, first));
    }
}

static bool chain_admits(const struct overflow *overflow, const struct head *head, uint32_t hash)
{
    uint32_t number = overflow_first(head, hash);
    while (number != 0 && overflow_member(overflow, number)->hash != hash)
        number = overflow_member(overflow, number)->next;
    return number == 0 && head->length < OVERFLOW_CHAIN_LIMIT;
}

bool overflow_add(struct overflow *overflow, const struct slots *slots, uint32_t slot,
                  uint32_t hash, uint32_t crowd)
{
    struct head *head = overflow_head(overflow, hash);
    bool chained = chain_admits(overflow, head, hash);
    uint32_t number = chained
                          ? pool_take(&overflow->members, &slots->allocator, sizeof(struct member))
                          : tree_insert(&overflow->tree, slots, slot, crowd);
    if (number == 0)
        return false;
    slots_at(slots, slot)->link = LINK_SPILLED | number;
    slots_at(slots, slot)->tag = (uint8_t)(overflow->side | (chained ? 0 : SPILLED_TO_TREE));
    if (!chained) {
        head->see_tree = true;
        return true;
    }
    *overflow_member(overflow, number) = (struct member){slot, crowd, hash};
    push(head, overflow_member(overflow, number), number);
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
    rebuild(overflow, overflow_head(overflow, member.hash), number);
    pool_give(&overflow->members, number, sizeof member);
    return member.crowd;
}

size_t overflow_gather(struct overflow *overflow, uint32_t *slots, size_t room)
{
    if (overflow->members.live > 0)
        return pool_gather(&overflow->members, slots, room, sizeof(struct member));
    return pool_gather(&overflow->tree.nodes, slots, room, sizeof(struct tree_node));
}
