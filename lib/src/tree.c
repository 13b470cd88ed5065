#include "tree.h"

#include <assert.h>

/* An AVL tree of 2^30 nodes is at most 43 high. */
enum {
    MAX_HEIGHT = 44
};

/* The pointers followed on the way down from the root. */
struct path {
    struct tree_node **edges[MAX_HEIGHT];
    size_t length;
};

static int compare(struct levee_bytes a, struct levee_bytes b)
{
    if (a.size != b.size)
        return a.size < b.size ? -1 : 1;
    return a.size == 0 ? 0 : memcmp(a.data, b.data, a.size);
}

static uint32_t height(const struct tree_node *node)
{
    return node ? node->height : 0;
}

static void measure(struct tree_node *node)
{
    uint32_t left = height(node->child[0]);
    uint32_t right = height(node->child[1]);
    node->height = 1 + (left > right ? left : right);
}

/* Lifts the child on `side` into its parent's place. */
static void rotate(struct tree_node **edge, bool side)
{
    struct tree_node *parent = *edge;
    struct tree_node *child = parent->child[side];
    parent->child[side] = child->child[!side];
    child->child[!side] = parent;
    measure(parent);
    measure(child);
    *edge = child;
}

static void rebalance(struct path *path)
{
    while (path->length > 0) {
        struct tree_node **edge = path->edges[--path->length];
        struct tree_node *node = *edge;
        uint32_t height_before = node->height;
        bool side = height(node->child[1]) > height(node->child[0]);
        struct tree_node *taller = node->child[side];
        if (taller && taller->height > height(node->child[!side]) + 1) {
            if (height(taller->child[!side]) > height(taller->child[side]))
                rotate(&node->child[side], !side);
            rotate(edge, side);
        } else {
            measure(node);
        }
        if ((*edge)->height == height_before)
            return;
    }
}

/* Returns the edge that points to `slot`'s node, or the empty edge where it belongs. */
static struct tree_node **descend(struct tree_node **edge, const struct slots *slots, uint32_t slot,
                                  struct path *path)
{
    struct levee_bytes key = slots_key(slots, slot);
    path->length = 0;
    while (*edge && (*edge)->slot != slot) {
        path->edges[path->length++] = edge;
        edge = &(*edge)->child[compare(key, slots_key(slots, (*edge)->slot)) > 0];
    }
    return edge;
}

struct tree_node *tree_find(struct tree_node *root, const struct slots *slots,
                            struct levee_bytes key, uint32_t *probes)
{
    struct tree_node *node = root;
    while (node) {
        ++*probes;
        int order = compare(key, slots_key(slots, node->slot));
        if (order == 0)
            break;
        node = node->child[order > 0];
    }
    return node;
}

bool tree_insert(struct tree_node **root, const struct slots *slots, uint32_t slot)
{
    struct tree_node *node = slots_allocate(slots, sizeof *node);
    if (!node)
        return false;
    *node = (struct tree_node){.slot = slot, .height = 1};
    struct path path;
    *descend(root, slots, slot, &path) = node;
    rebalance(&path);
    return true;
}

void tree_remove(struct tree_node **root, const struct slots *slots, uint32_t slot)
{
    struct path path;
    struct tree_node **edge = descend(root, slots, slot, &path);
    struct tree_node *node = *edge;
    assert(node);
    if (node->child[0] && node->child[1]) {
        /* The successor has no left child, so it is easy to remove in this node's stead. */
        path.edges[path.length++] = edge;
        for (edge = &node->child[1]; (*edge)->child[0]; edge = &(*edge)->child[0])
            path.edges[path.length++] = edge;
        node->slot = (*edge)->slot;
        node = *edge;
    }
    *edge = node->child[node->child[0] == NULL];
    slots_release(slots, node, sizeof *node);
    rebalance(&path);
}

void tree_destroy(struct tree_node *root, const struct slots *slots)
{
    while (root) {
        if (root->child[0]) {
            rotate(&root, false);
            continue;
        }
        struct tree_node *right = root->child[1];
        slots_release(slots, root, sizeof *root);
        root = right;
    }
}
