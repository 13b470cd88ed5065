/* The two-level perfect index of Fredman, Komlos and Szemeredi, over a table's slots.
 *
 * A function of Levee's family gives each key a 61-bit digest, which picks one of n buckets. A
 * bucket of k keys owns k^2 cells, and names a Carter-Wegman function that sends its digests to
 * distinct ones. A cell holds a slot number. The functions come from one small pool: each is
 * independent of the digests and of the others, so each suits a bucket with probability over 1/2,
 * exactly as a fresh draw would. A bucket takes 6 bytes and a cell 4: about 14 bytes a key. */
#ifndef LEVEE_PERFECT_H
#define LEVEE_PERFECT_H

#include "field.h"
#include "slots.h"

enum {
    PERFECT_POOL_BITS = 6,
    PERFECT_POOL_SIZE = 1 << PERFECT_POOL_BITS,
    /* What the rest of `shape` can count. */
    PERFECT_MAX_BUCKET_KEYS = UINT16_MAX >> PERFECT_POOL_BITS,
};

struct __attribute__((packed)) perfect_bucket {
    uint32_t first; /* its first cell; until it is placed, its first member's slot plus one */
    uint16_t shape; /* its keys, and below them the number of its function */
};

struct __attribute__((packed)) perfect_member {
    uint64_t digest;
    uint32_t next; /* in the same bucket, as a slot plus one */
};

enum perfect_stage {
    PERFECT_HASHING,
    PERFECT_PLACING,
    PERFECT_READY,
    PERFECT_FAILED,
};

struct perfect {
    struct perfect_bucket *buckets;
    uint32_t *cells; /* slot numbers plus one; an extra, empty one comes first, for empty buckets */
    uint32_t keys;
    enum perfect_stage stage;
    struct levee_hash function;
    struct levee_linear pool[PERFECT_POOL_SIZE];
    uint64_t cell_count;

    struct perfect_member *members; /* by slot, while building */
    uint32_t cursor;                /* slots hashed, or buckets placed */
    uint32_t next_cell;
    enum levee_status failure;
    struct levee_freeze_figures figures;
};

static inline const struct perfect_bucket *perfect_bucket_for(const struct perfect *perfect,
                                                              uint64_t digest)
{
    return &perfect->buckets[(uint32_t)(((field_wide)digest * perfect->keys) >> FIELD_BITS)];
}

static inline uint32_t *perfect_cell_for(const struct perfect *perfect,
                                         struct perfect_bucket bucket, uint64_t digest)
{
    uint32_t keys = bucket.shape >> PERFECT_POOL_BITS;
    const struct levee_linear *function = &perfect->pool[bucket.shape % PERFECT_POOL_SIZE];
    return &perfect
                ->cells[bucket.first + field_linear(function, digest, keys * keys + (keys == 0))];
}

/* The only slot that can hold a key with this digest, or LEVEE_NO_SLOT. Counts its reads. */
static inline uint32_t perfect_candidate(const struct perfect *perfect, uint64_t digest,
                                         uint64_t *reads)
{
    struct perfect_bucket bucket = *perfect_bucket_for(perfect, digest);
    ++*reads;
    uint32_t cell = *perfect_cell_for(perfect, bucket, digest);
    ++*reads;
    return cell - 1;
}

/* Begins an index of the slots as they are. They must keep their keys until it is destroyed. */
enum levee_status perfect_create(const struct slots *slots, const struct levee_entropy *entropy,
                                 struct perfect **perfect);

/* Does about `work` units of building. The stage may become READY or FAILED. */
void perfect_build(struct perfect *perfect, const struct slots *slots,
                   const struct levee_entropy *entropy, size_t work);

void perfect_destroy(struct perfect *perfect, const struct slots *slots);

struct levee_freeze_figures perfect_figures(const struct perfect *perfect);

/* The most that building an index of random keys holds at once. */
size_t perfect_peak_bytes(size_t keys);

#endif
