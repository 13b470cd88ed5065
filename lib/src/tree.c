/* Changing a tree, so that it stays balanced and each node's gaps stay true. */
#include "tree_search.h"

/* The gap from a node to a far key on `side`, by way of a key that lies between them. */
static struct gap join(struct gap first, struct gap second, bool side)
{
    if (first.at == second.at)
        first.digits[side] = second.digits[side];
    return first.at <= second.at ? first : second;
}

static uint32_t height(const struct tree *tree, uint32_t number)
{
    return number ? tree_node(tree, number)->height : 0;
}

static void measure(const struct tree *tree, struct tree_node *node)
{
    uint32_t lower = height(tree, node->children[0]);
    uint32_t upper = height(tree, node->children[1]);
    node->height = 1 + (lower > upper ? lower : upper);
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
    uint32_t parent = tree_node(tree, number)->parent;
    attach(tree, parent, parent && tree_node(tree, parent)->children[1] == number, heir);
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
    measure(tree, node);
    measure(tree, child);
    return lifted;
}

static void rebalance(struct tree *tree, uint32_t number)
{
    while (number != 0) {
        struct tree_node *node = tree_node(tree, number);
        uint32_t before = node->height;
        uint32_t heights[] = {height(tree, node->children[0]), height(tree, node->children[1])};
        bool side = heights[1] > heights[0];
        node->height = heights[side] + 1;
        if (heights[side] > heights[!side] + 1) {
            const struct tree_node *taller = tree_node(tree, node->children[side]);
            if (height(tree, taller->children[!side]) > height(tree, taller->children[side]))
                rotate(tree, node->children[side], !side);
            node = tree_node(tree, rotate(tree, number, side));
        }
        number = node->height == before ? 0 : node->parent;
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
    *tree_node(tree, number) =
        (struct tree_node){slot, crowd, .height = 1, .gaps = {descent.gaps[0], descent.gaps[1]},
                           slots_at(slots, slot)->entry};
    attach(tree, parent, descent.side, number);
    rebalance(tree, parent);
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

/* Puts the next higher node in the place of one that has two children. Returns the lowest node
 * whose height may have changed. */
static uint32_t succeed(struct tree *tree, uint32_t number)
{
    const struct tree_node *node = tree_node(tree, number);
    uint32_t next = node->children[1];
    while (tree_node(tree, next)->children[0] != 0)
        next = tree_node(tree, next)->children[0];
    struct tree_node *heir = tree_node(tree, next);
    uint32_t lowest = heir->parent == number ? next : heir->parent;
    bequeath_gaps(tree, number, heir);
    replace(tree, next, heir->children[1]);
    replace(tree, number, next);
    attach(tree, next, false, node->children[0]);
    attach(tree, next, true, node->children[1]);
    heir->height = node->height;
    return lowest;
}

void tree_remove(struct tree *tree, uint32_t number)
{
    const struct tree_node *node = tree_node(tree, number);
    uint32_t lowest = node->parent;
    if (node->children[0] && node->children[1]) {
        lowest = succeed(tree, number);
    } else {
        /* Balance makes an only child a leaf. */
        bool side = node->children[1] != 0;
        if (node->children[side]) {
            struct gap *gap = &tree_node(tree, node->children[side])->gaps[!side];
            *gap = join(*gap, node->gaps[!side], !side);
        }
        replace(tree, number, node->children[side]);
    }
    pool_give(&tree->nodes, number, sizeof(struct tree_node));
    rebalance(tree, lowest);
    tree->finger = 0;
}
