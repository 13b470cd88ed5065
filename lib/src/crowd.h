/* A bucket whose list would have grown dear to search. Its keys are spilled: they leave the list
 * for the array's overflow (overflow.h), and the crowd is left to count them.
 *
 * Spilling a key hashes it, and a short insert must not be made to hash somebody's long key. So a
 * crowd has a reach, the size of the longest key that its list has turned away. Keys within reach
 * are spilled, longer ones stay listed, and a lookup need search only one of the two places.
 * The crowd ends when it has no spilled key left. */
#ifndef LEVEE_CROWD_H
#define LEVEE_CROWD_H

#include "chains.h"

struct crowd {
    uint32_t first;  /* link of its list */
    uint32_t length; /* of the whole chain, listed and spilled */
    uint32_t reach;  /* 0 until the key that made the crowd has joined it */
    unsigned bucket : 31;
    unsigned mixed : 1; /* a key within reach may be listed: for a while, or for want of memory */
};

/* `word` is a bucket's, with or without BUCKET_CROWD. */
static inline struct crowd *crowd_at(const struct chains *chains, uint32_t word)
{
    return pool_at(&chains->crowds, word & LINK_NUMBER, sizeof(struct crowd));
}

static inline bool crowd_reaches(const struct crowd *crowd, size_t key_size)
{
    return key_size <= crowd->reach || crowd->reach == UINT32_MAX;
}

/* The first link of a bucket's list, crowded or not. */
static inline uint32_t *chains_first(const struct chains *chains, uint32_t bucket)
{
    uint32_t *word = &chains->buckets[bucket];
    return *word & BUCKET_CROWD ? &crowd_at(chains, *word)->first : word;
}

uint32_t crowd_find(struct chains *chains, const struct slots *slots, uint32_t word, uint8_t tag,
                    struct search *search);

/* The slot that holds the key, or LEVEE_NO_SLOT. */
static inline uint32_t chains_find(struct chains *chains, const struct slots *slots, uint64_t hash,
                                   struct search *search)
{
    uint32_t word = chains->buckets[chains_bucket(chains, hash)];
    if (word & BUCKET_CROWD)
        return crowd_find(chains, slots, word, chains_tag(hash), search);
    return list_find(slots, word, chains_tag(hash), search);
}

/* Turns a bucket, whose list has `length` slots, into a crowd, for a key that the list does
 * not admit. False if memory runs out. */
bool crowd_form(struct chains *chains, const struct slots *slots, uint32_t bucket, uint32_t length);

/* Adds a slot that has its tag, and returns the chain's new length. */
uint32_t crowd_join(struct chains *chains, const struct slots *slots, uint32_t word, uint32_t slot,
                    size_t key_size);

/* Counts a key out that has left the list or the overflow. Returns the chain's old length. */
uint32_t crowd_leave(struct chains *chains, const struct slots *slots, uint32_t word);

/* The memory that an array's crowds hold, and how much of it they have used and no longer do. */
size_t crowds_bytes(const struct chains *chains);
size_t crowds_idle_bytes(const struct chains *chains);

#endif
