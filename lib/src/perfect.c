#include "perfect.h"

enum {
    /* T6 puts the mean under 2, so by Markov's inequality over half of all draws are within this.
     */
    MAX_CELLS_PER_KEY = 4,
    /* Only an entropy source that repeats itself fails this often. */
    MAX_DRAWS = 64,
    BATCH_KEYS = 32,
    /* Buckets ahead of the one being placed whose first members are fetched. */
    PREFETCH_DISTANCE = 24,
    KEY_WORK = LEVEE_ENTRY_WORK,
};

static size_t bucket_bytes(size_t keys)
{
    return (keys + 1) * sizeof(struct perfect_bucket);
}

static size_t member_bytes(size_t keys)
{
    return (keys + 1) * sizeof(struct perfect_member);
}

static size_t cell_bytes(uint64_t cells)
{
    return (cells + 1) * sizeof(uint32_t);
}

static void release_arrays(struct perfect *perfect, const struct slots *slots)
{
    slots_release(slots, perfect->buckets, bucket_bytes(perfect->keys));
    slots_release(slots, perfect->cells, cell_bytes(perfect->cell_count));
    slots_release(slots, perfect->members, member_bytes(perfect->keys));
    perfect->buckets = NULL;
    perfect->cells = NULL;
    perfect->members = NULL;
}

static void fail(struct perfect *perfect, enum levee_status status)
{
    perfect->stage = PERFECT_FAILED;
    perfect->failure = status;
}

/* Starts afresh with new functions at both levels, the fingerprint included. */
static void draw(struct perfect *perfect, const struct slots *slots,
                 const struct levee_entropy *entropy)
{
    release_arrays(perfect, slots);
    perfect->stage = PERFECT_HASHING;
    perfect->cursor = 0;
    perfect->cell_count = 0;
    perfect->next_cell = 1;
    perfect->figures =
        (struct levee_freeze_figures){.first_level_draws = perfect->figures.first_level_draws + 1};
    if (perfect->figures.first_level_draws > MAX_DRAWS ||
        levee_hash_draw(&perfect->function, entropy) != LEVEE_OK ||
        levee_linear_draw(perfect->pool, PERFECT_POOL_SIZE, entropy) != LEVEE_OK) {
        fail(perfect, LEVEE_NO_ENTROPY);
        return;
    }
    perfect->buckets = slots_allocate(slots, bucket_bytes(perfect->keys));
    perfect->members = slots_allocate(slots, member_bytes(perfect->keys));
    if (!perfect->buckets || !perfect->members)
        fail(perfect, LEVEE_NO_MEMORY);
}

enum levee_status perfect_create(const struct slots *slots, const struct levee_entropy *entropy,
                                 struct perfect **perfect)
{
    struct perfect *made = slots_allocate(slots, sizeof *made);
    if (!made)
        return LEVEE_NO_MEMORY;
    made->keys = slots->count;
    draw(made, slots, entropy);
    enum levee_status status = made->failure;
    if (status == LEVEE_OK)
        *perfect = made;
    else
        perfect_destroy(made, slots);
    return status;
}

void perfect_destroy(struct perfect *perfect, const struct slots *slots)
{
    release_arrays(perfect, slots);
    slots_release(slots, perfect, sizeof *perfect);
}

/* Sorts a batch of keys into buckets. False if the function will not do. */
static bool hash_batch(struct perfect *perfect, const struct slots *slots, size_t *work)
{
    uint32_t start = perfect->cursor;
    size_t bytes = 0;
    while (perfect->cursor < perfect->keys && bytes < (size_t)BATCH_KEYS * KEY_WORK) {
        if (perfect->keys - perfect->cursor > BATCH_KEYS)
            cache_fetch(slots_at(slots, perfect->cursor + BATCH_KEYS)->entry);
        struct levee_bytes key = slots_key(slots, perfect->cursor);
        uint64_t digest = levee_hash_key(&perfect->function, key);
        perfect->members[perfect->cursor++].digest = digest;
        cache_fetch(perfect_bucket_for(perfect, digest));
        bytes += KEY_WORK + key.size;
    }
    *work += bytes;
    for (uint32_t slot = start; slot < perfect->cursor; slot++) {
        struct perfect_member *member = &perfect->members[slot];
        struct perfect_bucket *bucket =
            (struct perfect_bucket *)perfect_bucket_for(perfect, member->digest);
        uint32_t keys = bucket->shape >> PERFECT_POOL_BITS;
        perfect->cell_count += 2 * (uint64_t)keys + 1;
        if (keys == PERFECT_MAX_BUCKET_KEYS ||
            perfect->cell_count > (uint64_t)MAX_CELLS_PER_KEY * perfect->keys)
            return false;
        member->next = bucket->first;
        *bucket = (struct perfect_bucket){slot + 1, (uint16_t)((keys + 1) << PERFECT_POOL_BITS)};
    }
    return true;
}

enum fit {
    FITS,
    COLLIDES,
    HOPELESS, /* two digests are equal, so no second-level function can part them */
};

/* Puts the members, from link `head` on, in the bucket's cells, or else leaves those empty. */
static enum fit try_function(struct perfect *perfect, struct perfect_bucket bucket, uint32_t head)
{
    const struct perfect_member *members = perfect->members;
    uint32_t link = head;
    uint32_t *cell = NULL;
    for (; link != 0; link = members[link - 1].next) {
        cell = perfect_cell_for(perfect, bucket, members[link - 1].digest);
        if (*cell != 0)
            break;
        *cell = link;
    }
    if (link == 0)
        return FITS;
    bool hopeless = members[*cell - 1].digest == members[link - 1].digest;
    for (; head != link; head = members[head - 1].next)
        *perfect_cell_for(perfect, bucket, members[head - 1].digest) = 0;
    return hopeless ? HOPELESS : COLLIDES;
}

static void prefetch_members(const struct perfect *perfect)
{
    if (perfect->keys - perfect->cursor <= PREFETCH_DISTANCE)
        return;
    const struct perfect_bucket *next = &perfect->buckets[perfect->cursor];
    uint32_t far = next[PREFETCH_DISTANCE].first;
    uint32_t near = next[PREFETCH_DISTANCE / 2].first;
    uint32_t second = near != 0 ? perfect->members[near - 1].next : 0;
    cache_fetch(&perfect->members[far - (far != 0)]);
    cache_fetch(&perfect->members[second - (second != 0)]);
}

/* False if no function of the pool suits the next bucket. */
static bool place_bucket(struct perfect *perfect, size_t *work)
{
    prefetch_members(perfect);
    struct perfect_bucket *bucket = &perfect->buckets[perfect->cursor++];
    uint32_t keys = bucket->shape >> PERFECT_POOL_BITS;
    uint32_t head = bucket->first;
    *work += 1 + (size_t)keys * KEY_WORK;
    if (keys == 0)
        return true;
    bucket->first = perfect->next_cell;
    perfect->next_cell += keys * keys;
    perfect->figures.shared_buckets += keys > 1;
    for (;; bucket->shape++) {
        perfect->figures.second_level_draws += keys > 1;
        enum fit fit = try_function(perfect, *bucket, head);
        if (fit != COLLIDES || bucket->shape % PERFECT_POOL_SIZE == PERFECT_POOL_SIZE - 1)
            return fit == FITS;
    }
}

static void end_stage(struct perfect *perfect, const struct slots *slots)
{
    perfect->cursor = 0;
    if (perfect->stage == PERFECT_PLACING) {
        slots_release(slots, perfect->members, member_bytes(perfect->keys));
        perfect->members = NULL;
        perfect->stage = PERFECT_READY;
        return;
    }
    perfect->stage = PERFECT_PLACING;
    perfect->cells = slots_allocate(slots, cell_bytes(perfect->cell_count));
    if (!perfect->cells)
        fail(perfect, LEVEE_NO_MEMORY);
}

void perfect_build(struct perfect *perfect, const struct slots *slots,
                   const struct levee_entropy *entropy, size_t work)
{
    for (size_t done = 0; done < work && perfect->stage < PERFECT_READY;) {
        if (perfect->cursor == perfect->keys)
            end_stage(perfect, slots);
        else if (!(perfect->stage == PERFECT_HASHING ? hash_batch(perfect, slots, &done)
                                                     : place_bucket(perfect, &done)))
            draw(perfect, slots, entropy);
    }
}

struct levee_freeze_figures perfect_figures(const struct perfect *perfect)
{
    struct levee_freeze_figures figures = perfect->figures;
    uint64_t done = (uint64_t)perfect->keys * perfect->stage + perfect->cursor;
    figures.percent = perfect->stage == PERFECT_READY
                          ? 100
                          : (unsigned)(100 * done / (2 * (uint64_t)perfect->keys + 1));
    figures.cells = perfect->cell_count;
    figures.bytes = sizeof *perfect + bucket_bytes(perfect->keys) +
                    (perfect->cells ? cell_bytes(perfect->cell_count) : 0) +
                    (perfect->members ? member_bytes(perfect->keys) : 0);
    return figures;
}

size_t perfect_peak_bytes(size_t keys)
{
    return sizeof(struct perfect) + bucket_bytes(keys) + member_bytes(keys) +
           cell_bytes(2 * keys + keys / 8);
}
