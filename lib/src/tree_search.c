/* Finding a key's place in a tree. */
#include "tree_search.h"

enum {
    DIGIT_BYTES = sizeof(uint32_t),
    /* memcmp is quick over a long equal run, but does not say where it ends. */
    BLOCK_BYTES = 512,
};

static uint32_t digit_at(struct levee_bytes key, size_t offset)
{
    uint32_t digit = 0;
    if (key.size - offset >= DIGIT_BYTES) {
        memcpy(&digit, key.data + offset, DIGIT_BYTES);
        return digit;
    }
    while (offset < key.size)
        digit = digit << 8 | (unsigned char)key.data[offset++];
    return digit;
}

/* The offset of the first digit from `offset` on in which keys of one size differ, or else at
 * least that size. */
static size_t first_difference(struct levee_bytes a, struct levee_bytes b, size_t offset)
{
    while (offset + BLOCK_BYTES <= a.size &&
           memcmp(a.data + offset, b.data + offset, BLOCK_BYTES) == 0)
        offset += BLOCK_BYTES;
    while (offset + sizeof(uint64_t) <= a.size &&
           memcmp(a.data + offset, b.data + offset, sizeof(uint64_t)) == 0)
        offset += sizeof(uint64_t);
    while (offset < a.size && digit_at(a, offset) == digit_at(b, offset))
        offset += DIGIT_BYTES;
    return offset;
}

/* As descent_compare, for keys that are known to agree before `offset` if their sizes do. */
static size_t compare_from(struct descent *descent, const struct tree *tree,
                           const struct slots *slots, struct levee_bytes key, size_t offset)
{
    const struct tree_node *node = tree_node(tree, descent->next);
    struct levee_bytes held = slots->key_of(node->entry);
    if (held.size != key.size) {
        descent_part(descent, node, 0, (uint32_t)key.size + 1, (uint32_t)held.size + 1);
        return 0;
    }
    size_t end = first_difference(key, held, offset);
    descent->found = end >= key.size;
    if (!descent->found)
        descent_part(descent, node, (uint32_t)(end / DIGIT_BYTES) + 1, digit_at(key, end),
                     digit_at(held, end));
    return end - offset + DIGIT_BYTES;
}

size_t descent_compare(struct descent *descent, const struct tree *tree, const struct slots *slots,
                       struct levee_bytes key)
{
    return compare_from(descent, tree, slots, key, descent_agreed_bytes(descent));
}

/* Starts the descent at `hint`. False unless the key is shown to lie within that node's bounds. */
static bool resume(struct descent *descent, const struct tree *tree, const struct slots *slots,
                   struct search *search, uint32_t hint)
{
    *descent = (struct descent){.next = hint};
    search->probes++;
    search->tree_bytes += compare_from(descent, tree, slots, search->key, 0);
    if (descent->found)
        return true;
    bool side = descent->side;
    struct gap to_hint = descent->gaps[!side];
    struct gap *to_bound = &descent->gaps[side];
    *to_bound = tree_node(tree, hint)->gaps[side];
    if (to_hint.at != to_bound->at)
        return to_hint.at > to_bound->at;
    to_bound->digits[!side] = to_hint.digits[side];
    return to_bound->digits[0] < to_bound->digits[1];
}

struct descent tree_descend(const struct tree *tree, const struct slots *slots,
                            struct search *search, uint32_t hint)
{
    struct descent descent;
    if (hint == 0 || search->key.size > TREE_MAX_KEY_SIZE ||
        !resume(&descent, tree, slots, search, hint))
        descent = descent_begin(tree, search->key);
    while (descent.next != 0 && !descent.found) {
        search->probes++;
        if (!descent_step(&descent, tree))
            search->tree_bytes += descent_compare(&descent, tree, slots, search->key);
    }
    return descent;
}
