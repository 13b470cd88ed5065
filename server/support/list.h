/* An intrusive, circular, doubly linked list. A list is a node that holds no item. */
#ifndef SUPPORT_LIST_H
#define SUPPORT_LIST_H

#include <stdbool.h>
#include <stddef.h>

struct list {
    struct list *next;
    struct list *previous;
};

/* The `type` whose `member` is at `pointer`. */
#define CONTAINER_OF(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* The body may remove `node`, but no other. */
#define LIST_FOR_EACH(node, head)                                                                  \
    for (struct list * (node) = (head)->next, *following = (node)->next; (node) != (head);         \
         (node) = following, following = (node)->next)

static inline void list_init(struct list *list)
{
    list->next = list->previous = list;
}

/* Also tells whether a node is on no list. */
static inline bool list_is_empty(const struct list *list)
{
    return list->next == list;
}

static inline size_t list_length(const struct list *list)
{
    size_t length = 0;
    for (const struct list *node = list->next; node != list; node = node->next)
        length++;
    return length;
}

/* Does nothing to a node that is on no list. */
static inline void list_remove(struct list *node)
{
    node->previous->next = node->next;
    node->next->previous = node->previous;
    list_init(node);
}

/* Takes `node` off any list that it is on, and puts it last on this one. */
static inline void list_append(struct list *list, struct list *node)
{
    list_remove(node);
    node->next = list;
    node->previous = list->previous;
    list->previous->next = node;
    list->previous = node;
}

#endif
