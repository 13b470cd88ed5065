/* Changing a tree, so that it stays balanced and each node's gaps stay true. */
#include "tree_search.h"

/* The gap from a node to a far key on `side`, by way of a key that lies between them. */
static struct gap join(struct gap first, struct gap second, bool side)
{
    if (first.at == second.at)
        first.digits[side] = second.digits[side];
    return first.at <= second.at ? first : second;
}

/* Where a subtree hangs, and its new height. */
struct change {
    uint32_t parent; /* or 0 for the root */
    bool side;
    uint16_t height;
};

static uint16_t height(const struct tree_node *node)
{
    uint16_t taller = node->heights[0] > node->heights[1] ? node->heights[0] : node->heights[1];
    return (uint16_t)(taller + 1);
}

static bool side_of(const struct tree *tree, uint32_t number)
{
    uint32_t parent = tree_node(tree, number)->parent;
    return parent && tree_node(tree, parent)->children[1] == number;
}

/* `child` may be 0, and so may `parent`, for the root. */
static void attach(struct tree *tree, uint32_t parent, bool side, uint32_t child)
{
    *(parent ? &tree_node(tree, parent)->children[side] : &tree->root) = child;
    if (child)
        tree_node(tree, child)->parent = parent;
}

/* Hangs `heir`, which may be 0, where the node `number` hangs. */
static void replace(struct tree *tree, uint32_t number, uint32_t heir)
{
    attach(tree, tree_node(tree, number)->parent, side_of(tree, number), heir);
}

/* Lifts the child on `side` into the node's place, and returns it. No other node's bounds change.
 */
static uint32_t rotate(struct tree *tree, uint32_t number, bool side)
{
    struct tree_node *node = tree_node(tree, number);
    uint32_t lifted = node->children[side];
    struct tree_node *child = tree_node(tree, lifted);
    replace(tree, number, lifted);
    attach(tree, number, side, child->children[!side]);
    attach(tree, lifted, !side, number);
    node->gaps[side] = child->gaps[!side];
    child->gaps[!side] = join(child->gaps[!side], node->gaps[!side], !side);
    node->heights[side] = child->heights[!side];
    child->heights[!side] = height(node);
    return lifted;
}

static void rebalance(struct tree *tree, struct change change)
{
    while (change.parent != 0) {
        uint32_t number = change.parent;
        struct tree_node *node = tree_node(tree, number);
        uint16_t before = height(node);
        node->heights[change.side] = change.height;
        bool side = node->heights[1] > node->heights[0];
        if (node->heights[side] > node->heights[!side] + 1) {
            const struct tree_node *taller = tree_node(tree, node->children[side]);
            if (taller->heights[!side] > taller->heights[side])
                rotate(tree, node->children[side], !side);
            number = rotate(tree, number, side);
            node = tree_node(tree, number);
        }
        if (height(node) == before)
            return;
        change = (struct change){node->parent, side_of(tree, number), height(node)};
    }
}

uint32_t tree_find(struct tree *tree, const struct slots *slots, struct search *search,
                   uint32_t hint)
{
    struct descent descent = tree_descend(tree, slots, search, hint);
    if (descent.found)
        return tree_node(tree, descent.next)->slot;
    tree->finger = descent_closest(&descent);
    return LEVEE_NO_SLOT;
}

uint32_t tree_insert(struct tree *tree, const struct slots *slots, uint32_t slot, uint32_t crowd)
{
    struct search search = {slots_key(slots, slot), LEVEE_NO_SLOT};
    uint32_t number = search.key.size > TREE_MAX_KEY_SIZE
                          ? 0
                          : pool_take(&tree->nodes, &slots->allocator, sizeof(struct tree_node));
    if (number == 0)
        return 0;
    /* An insert mostly follows a lookup of its key. */
    struct descent descent = tree_descend(tree, slots, &search, tree->finger);
    uint32_t parent = descent.bounds[!descent.side];
    *tree_node(tree, number) = (struct tree_node){
        slot, crowd, .gaps = {descent.gaps[0], descent.gaps[1]}, slots_at(slots, slot)->entry};
    attach(tree, parent, descent.side, number);
    rebalance(tree, (struct change){parent, descent.side, 1});
    tree->finger = 0;
    return number;
}

/* Makes the next higher node, `heir`, the bound of every node that `number` bounded, and gives it
 * that node's own bounds. */
static void bequeath_gaps(struct tree *tree, uint32_t number, struct tree_node *heir)
{
    const struct tree_node *node = tree_node(tree, number);
    for (uint32_t below = node->children[0]; below != 0;) {
        struct tree_node *lower = tree_node(tree, below);
        lower->gaps[1] = join(lower->gaps[1], heir->gaps[0], true);
        below = lower->children[1];
    }
    for (uint32_t above = heir->parent; above != number;) {
        struct tree_node *upper = tree_node(tree, above);
        upper->gaps[0] = heir->gaps[1];
        heir->gaps[1] = join(heir->gaps[1], upper->gaps[1], true);
        above = upper->parent;
    }
    heir->gaps[0] = join(heir->gaps[0], node->gaps[0], false);
}

/* Puts the next higher node in the place of one that has two children. */
static struct change succeed(struct tree *tree, uint32_t number)
{
    const struct tree_node *node = tree_node(tree, number);
    uint32_t next = node->children[1];
    while (tree_node(tree, next)->children[0] != 0)
        next = tree_node(tree, next)->children[0];
    struct tree_node *heir = tree_node(tree, next);
    bool is_child = heir->parent == number;
    struct change change = {is_child ? next : heir->parent, is_child, heir->heights[1]};
    bequeath_gaps(tree, number, heir);
    replace(tree, next, heir->children[1]);
    replace(tree, number, next);
    attach(tree, next, false, node->children[0]);
    attach(tree, next, true, node->children[1]);
    memcpy(heir->heights, node->heights, sizeof heir->heights);
    return change;
}

void tree_remove(struct tree *tree, uint32_t number)
{
    const struct tree_node *node = tree_node(tree, number);
    struct change change;
    if (node->children[0] && node->children[1]) {
        change = succeed(tree, number);
    } else {
        /* Balance makes an only child a leaf. */
        bool side = node->children[1] != 0;
        if (node->children[side]) {
            struct gap *gap = &tree_node(tree, node->children[side])->gaps[!side];
            *gap = join(*gap, node->gaps[!side], !side);
        }
        change = (struct change){node->parent, side_of(tree, number), node->heights[side]};
        attach(tree, change.parent, change.side, node->children[side]);
    }
    pool_give(&tree->nodes, number, sizeof(struct tree_node));
    rebalance(tree, change);
    tree->finger = 0;
}
