#include "keyspace/shortage.h"

enum {
    /* The command's name and the lengths. The feed's buffer grows by doubling. */
    FEED_FRAMING = 64,
    DELETE_FRAMING = 20,
    FEED_GROWTH = 2,
    /* From this size, a value is worth the record that says it was not made. */
    MIN_UNMADE_SIZE = 4096,
};

struct unmade {
    struct levee_bytes key; /* in the unit's own requests */
    const struct database *database;
    struct unmade *next; /* with the same key, in another database */
    size_t cost;
    bool lent;   /* to a reply */
    bool logged; /* and so held by the feed */
};

static struct levee_bytes key_of(const void *entry)
{
    return ((const struct unmade *)entry)->key;
}

static struct unmade *find_by_key(const struct shortage *shortage, struct levee_bytes key)
{
    uint32_t slot = shortage->unmade ? levee_table_find(shortage->unmade, key) : LEVEE_NO_SLOT;
    return slot == LEVEE_NO_SLOT ? NULL : levee_table_entry(shortage->unmade, slot);
}

static struct unmade *find(const struct shortage *shortage, const struct place *place)
{
    struct unmade *unmade = find_by_key(shortage, place->key);
    while (unmade && unmade->database != place->database)
        unmade = unmade->next;
    return unmade;
}

static struct unmade *add(struct keyspace *keyspace, const struct place *place)
{
    struct shortage *shortage = &keyspace->shortage;
    struct levee_table_options options = keyspace->table_options;
    options.key_of = key_of;
    if (!shortage->unmade && levee_table_create(&options, &shortage->unmade) != LEVEE_OK)
        return NULL;
    struct unmade *first = find_by_key(shortage, place->key);
    struct unmade *unmade = memory_allocate(keyspace->memory, MEMORY_SCRATCH, sizeof *unmade);
    if (!unmade)
        return NULL;
    *unmade = (struct unmade){place->key, place->database, first ? first->next : NULL};
    if (first)
        first->next = unmade;
    if (first || levee_table_insert(shortage->unmade, unmade) == LEVEE_OK)
        return unmade;
    memory_release(keyspace->memory, MEMORY_SCRATCH, unmade, sizeof *unmade);
    return NULL;
}

/* Without a record, the estimate is only rougher. None is kept once the unit cannot fit anyway. */
static void remember(struct keyspace *keyspace, const struct place *place, size_t cost, bool logged)
{
    struct shortage *shortage = &keyspace->shortage;
    struct unmade *unmade = find(shortage, place);
    if (!unmade && cost >= MIN_UNMADE_SIZE &&
        shortage->bytes < keyspace->memory->budget.limits.memory) {
        keyspace->memory->budget.waivers++;
        unmade = add(keyspace, place);
        keyspace->memory->budget.waivers--;
    }
    if (unmade)
        *unmade =
            (struct unmade){place->key, place->database, unmade->next, cost, .logged = logged};
}

static void add_records(struct keyspace *keyspace, size_t logged)
{
    keyspace->shortage.bytes += sizeof(struct undo_record);
    if (keyspace->observer.on_change)
        keyspace->shortage.bytes += FEED_GROWTH * logged;
}

static void add_data(struct keyspace *keyspace, size_t bytes)
{
    struct budget *budget = &keyspace->memory->budget;
    keyspace->shortage.bytes += bytes;
    if (budget->storing)
        budget->refused.mark = MARK_WRITE;
}

void shortage_add_deletion(struct keyspace *keyspace, const struct place *place)
{
    add_records(keyspace, DELETE_FRAMING + place->key.size);
    remember(keyspace, place, 0, false);
}

/* The unit works on this key, so evicting it would not help. */
static void spare(struct keyspace *keyspace, const struct place *place)
{
    if (place->entry && (!settings_spare_persistent_keys(keyspace->settings) ||
                         entry_kind(place->entry) == MEMORY_VOLATILE))
        keyspace->shortage.spared =
            size_max(keyspace->shortage.spared, entry_footprint(keyspace->memory, place->entry));
}

static size_t cost_of(const struct keyspace *keyspace, size_t size)
{
    return size > ENTRY_MAX_INLINE_VALUE ? blob_cost(keyspace->memory, size) : size;
}

void shortage_add_change(struct keyspace *keyspace, const struct place *place, size_t size)
{
    bool large = size > ENTRY_MAX_INLINE_VALUE;
    size_t in_cell = place->key.size + (large ? 0 : size);
    add_records(keyspace, FEED_FRAMING + in_cell);
    /* A bucket array doubles, and has its reserve beside it. */
    add_data(keyspace, memory_cell_footprint(keyspace->memory,
                                             ENTRY_LONG_HEADER + sizeof(int64_t) + in_cell) +
                           (large ? cost_of(keyspace, size) : 0) +
                           (place->entry ? 0 : 2 * STORE_INDEX_BYTES_PER_KEY));
    if (size > 0)
        remember(keyspace, place, cost_of(keyspace, size), keyspace->observer.on_change != NULL);
}

void shortage_add_copy(struct keyspace *keyspace, const struct place *source,
                       const struct place *place, bool asked)
{
    const struct unmade *unmade = find(&keyspace->shortage, source);
    const struct blob *blob = source->entry ? entry_value(source->entry).blob : NULL;
    size_t cost = unmade ? unmade->cost : blob ? blob_footprint(blob) : 0;
    add_data(keyspace, asked ? 0 : cost);
    remember(keyspace, place, cost, false);
    spare(keyspace, source);
}

void shortage_add_patch(struct keyspace *keyspace, const struct place *place, size_t written,
                        size_t size, bool asked)
{
    const struct unmade *unmade = find(&keyspace->shortage, place);
    const struct blob *blob = place->entry ? entry_value(place->entry).blob : NULL;
    size_t cost = size_max(cost_of(keyspace, size), unmade ? unmade->cost : 0);
    /* What the key is paying for already, unless another holder is left with that. */
    size_t paid =
        blob && (blob_holders(blob) == 1 || blob_keys(blob) > 1) ? blob_footprint(blob) : 0;
    if (unmade) {
        paid = unmade->lent || unmade->logged ? 0 : unmade->cost;
        keyspace->shortage.buffers += unmade->lent ? unmade->cost : 0;
    }
    add_records(keyspace, FEED_FRAMING + place->key.size + written);
    add_data(keyspace, asked ? 0 : size_max(size_excess(cost, paid), written));
    remember(keyspace, place, size_max(cost, paid), false);
    spare(keyspace, place);
}

SELDOM void shortage_add_read(struct keyspace *keyspace, const struct place *place)
{
    struct unmade *unmade = find(&keyspace->shortage, place);
    if (unmade)
        unmade->lent = true;
}

void shortage_forget_keys(struct keyspace *keyspace)
{
    struct shortage *shortage = &keyspace->shortage;
    for (uint32_t slot = 0; shortage->unmade && slot < levee_table_count(shortage->unmade);
         slot++) {
        for (struct unmade *next = levee_table_entry(shortage->unmade, slot); next;) {
            struct unmade *unmade = next;
            next = unmade->next;
            memory_release(keyspace->memory, MEMORY_SCRATCH, unmade, sizeof *unmade);
        }
    }
    levee_table_destroy(shortage->unmade);
    shortage->unmade = NULL;
}

struct need shortage_end(struct keyspace *keyspace)
{
    struct shortage *shortage = &keyspace->shortage;
    shortage_forget_keys(keyspace);
    struct need need = budget_take_need(&keyspace->memory->budget);
    if (shortage->stalled)
        need = (struct need){.stalled = true};
    else if (need.bytes > 0)
        need = (struct need){need.bytes + shortage->bytes, need.buffers + shortage->buffers,
                             shortage->spared, need.mark, .resident = need.resident};
    *shortage = (struct shortage){0};
    return need.bytes > 0 || need.stalled ? need : (struct need){0};
}
