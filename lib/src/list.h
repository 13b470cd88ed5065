/* A list of slots, named by its first link. See slots.h for links. */
#ifndef LEVEE_LIST_H
#define LEVEE_LIST_H

#include "search.h"

enum {
    /* A bucket's next key makes it a crowd. At full load, chance does so to 1 bucket in 1,700. */
    LIST_LIMIT = 5,
    /* Up to this size, comparing or hashing a key costs little more than fetching it. */
    LIST_SHORT_KEY_BYTES = 64,
};

struct survey {
    uint32_t length;
    uint32_t twins; /* slots with the tag in question */
};

static inline struct survey list_survey(const struct slots *slots, uint32_t link, uint8_t tag)
{
    struct survey survey = {0};
    for (; link_is_slot(link); link = slots_at(slots, link - 1)->link) {
        survey.length++;
        survey.twins += slots_at(slots, link - 1)->tag == tag;
    }
    return survey;
}

static inline uint32_t list_length(const struct slots *slots, uint32_t link)
{
    return list_survey(slots, link, 0).length;
}

/* Keys with one fingerprint have one tag, and a lookup compares each. So a list may hold two such
 * keys if they are short, as chance often asks, and otherwise one. */
static inline bool list_admits(struct survey survey, size_t key_size)
{
    return survey.length < LIST_LIMIT &&
           survey.twins < (key_size <= LIST_SHORT_KEY_BYTES ? 2U : 1U);
}

/* The slot that holds the key, or LEVEE_NO_SLOT. */
static inline uint32_t list_find(const struct slots *slots, uint32_t link, uint8_t tag,
                                 struct search *search)
{
    while (link_is_slot(link)) {
        const struct slot *slot = slots_at(slots, link - 1);
        search->probes++;
        if (slot->tag == tag && search_ends_at(search, slots, link - 1))
            return link - 1;
        link = slot->link;
    }
    return LEVEE_NO_SLOT;
}

/* These return the list's new first link. `end` is the link that ends the list. */
static inline uint32_t list_push(const struct slots *slots, uint32_t first, uint32_t slot,
                                 uint32_t end)
{
    slots_at(slots, slot)->link = first ? first : end;
    return slot + 1;
}

/* Points whatever leads to `slot`, which is on the list, at `link` instead. */
static inline uint32_t list_divert(const struct slots *slots, uint32_t first, uint32_t slot,
                                   uint32_t link)
{
    if (first == slot + 1)
        return link_is_slot(link) ? link : 0;
    struct slot *before = slots_at(slots, first - 1);
    while (before->link != slot + 1)
        before = slots_at(slots, before->link - 1);
    before->link = link;
    return first;
}

static inline uint32_t list_remove(const struct slots *slots, uint32_t first, uint32_t slot)
{
    return list_divert(slots, first, slot, slots_at(slots, slot)->link);
}

#endif
