/* One hash function, its bucket array and the keys that hang from it. A table has one of these,
 * and two during a rehash; every slot belongs to exactly one.
 *
 * A bucket's chain is a short list, or else a crowd (crowd.h). Either costs about the same whoever
 * chose the keys, which is why a condemned function can stay in use until its redraw is paid for.
 */
#ifndef LEVEE_CHAINS_H
#define LEVEE_CHAINS_H

#include "census.h"
#include "list.h"
#include "overflow.h"

/* A bucket holds its list's first link, or else this and the number of a crowd. */
#define BUCKET_CROWD (UINT32_C(1) << 31)

enum {
    CHAINS_MAX_UNSPILLED = 8
};

struct chains {
    uint32_t *buckets; /* NULL when these chains are not in use */
    uint32_t mask;     /* the number of buckets, less one */
    uint32_t side;     /* 0 or LINK_SIDE */
    struct levee_hash function;
    struct census census;
    struct pool crowds;
    struct overflow *overflow; /* NULL until the first crowd */
    struct levee_hash_parameters second_function;
    uint32_t unspilled[CHAINS_MAX_UNSPILLED]; /* buckets of new crowds, whose lists are yet to go */
    uint32_t unspilled_count;
};

static inline uint32_t chains_bucket(const struct chains *chains, uint64_t hash)
{
    return (uint32_t)hash & chains->mask;
}

static inline uint8_t chains_tag(uint64_t hash)
{
    return (uint8_t)(hash >> 32);
}

/* The link that ends the list which `slot` is on. For a spilled slot, it has only the side. */
static inline uint32_t chains_end(const struct slots *slots, uint32_t slot)
{
    const struct slot *last = slots_at(slots, slot);
    if (slot_is_spilled(last))
        return last->tag & SPILLED_SIDE ? LINK_SIDE : 0;
    while (link_is_slot(last->link))
        last = slots_at(slots, last->link - 1);
    return last->link;
}

static inline size_t chains_array_bytes(const struct chains *chains)
{
    return chains->buckets ? ((size_t)chains->mask + 1) * sizeof *chains->buckets : 0;
}

/* Draws both functions and allocates `buckets` (a power of two) empty buckets. On failure the
 * chains stay out of use. */
enum levee_status chains_init(struct chains *chains, const struct slots *slots,
                              const struct levee_entropy *entropy, uint32_t buckets, uint32_t side);

/* Frees the array and leaves the chains out of use, with an empty census. */
void chains_destroy(struct chains *chains, const struct slots *slots);

/* Links in `slot`, which holds `key` with `hash`, and returns its chain's new length. Cannot fail:
 * with no memory for a crowd, or with `may_crowd` false, the list just grows. */
uint32_t chains_link(struct chains *chains, const struct slots *slots, uint32_t slot,
                     size_t key_size, uint64_t hash, bool may_crowd);

/* Takes `slot` off its chain, for which chains_end gave `end`. Returns the links walked. */
uint32_t chains_unlink(struct chains *chains, const struct slots *slots, uint32_t slot,
                       uint32_t end);

/* Points whatever leads to slot `from`, for which chains_end gave `end`, at slot `to` instead. */
void chains_renumber(struct chains *chains, const struct slots *slots, uint32_t from, uint32_t to,
                     uint32_t end);

#endif
