#include "scripting/cache.h"

struct cached {
    struct script script;
    struct list node; /* among the unpinned, or in no list */
    char text[];
};

static struct levee_bytes key_for(const struct digest *digest)
{
    return (struct levee_bytes){digest->text, SETTING_DIGEST_SIZE};
}

static struct levee_bytes key_of(const void *entry)
{
    return key_for(&((const struct cached *)entry)->script.digest);
}

static void *allocate_for_table(void *memory, size_t size)
{
    return memory_allocate_zeroed(memory, MEMORY_SCRIPTS, size);
}

static void release_for_table(void *memory, void *block, size_t size)
{
    memory_release(memory, MEMORY_SCRIPTS, block, size);
}

static size_t cost_of(const struct cache *cache, size_t text_size)
{
    return memory_footprint(cache->memory, sizeof(struct cached) + text_size);
}

static void release(struct cache *cache, struct cached *cached)
{
    memory_release(cache->memory, MEMORY_SCRIPTS, cached,
                   sizeof *cached + cached->script.text.size);
}

void cache_init(struct cache *cache, struct memory *memory, struct levee_entropy entropy)
{
    *cache = (struct cache){memory, entropy};
    list_init(&cache->unpinned);
}

size_t cache_count(const struct cache *cache)
{
    return cache->table ? levee_table_count(cache->table) : 0;
}

void cache_clear(struct cache *cache)
{
    for (uint32_t slot = 0; slot < cache_count(cache); slot++)
        release(cache, levee_table_entry(cache->table, slot));
    levee_table_destroy(cache->table);
    cache_init(cache, cache->memory, cache->entropy);
}

struct script *cache_find(struct cache *cache, const struct digest *digest)
{
    uint32_t slot = cache->table
                        ? levee_table_find_guessed(cache->table, key_for(digest), cache->last_slot)
                        : LEVEE_NO_SLOT;
    if (slot == LEVEE_NO_SLOT)
        return NULL;
    cache->last_slot = slot;
    struct cached *cached = levee_table_entry(cache->table, slot);
    if (!list_is_empty(&cached->node))
        list_append(&cache->unpinned, &cached->node);
    return &cached->script;
}

bool cache_can_hold(const struct cache *cache, size_t size, size_t limit)
{
    return cache->pinned_bytes + cost_of(cache, size) <= limit;
}

static void drop_oldest(struct cache *cache)
{
    struct cached *cached = CONTAINER_OF(cache->unpinned.next, struct cached, node);
    levee_table_remove(cache->table, levee_table_find(cache->table, key_of(cached)));
    list_remove(&cached->node);
    cache->unpinned_count--;
    cache->bytes -= cost_of(cache, cached->script.text.size);
    release(cache, cached);
}

struct script *cache_add(struct cache *cache, const struct script *script, size_t limit)
{
    struct resp_string text = script->text;
    while (cache->bytes + cost_of(cache, text.size) > limit ||
           cache->unpinned_count >= CACHE_MAX_UNPINNED)
        drop_oldest(cache);
    struct levee_table_options options = {
        {allocate_for_table, release_for_table, cache->memory}, cache->entropy, key_of};
    if (!cache->table && levee_table_create(&options, &cache->table) != LEVEE_OK)
        return NULL;
    struct cached *cached =
        memory_allocate(cache->memory, MEMORY_SCRIPTS, sizeof *cached + text.size);
    if (!cached)
        return NULL;
    cached->script = *script;
    cached->script.text.data = memcpy(cached->text, text.data, text.size);
    if (levee_table_insert(cache->table, cached) != LEVEE_OK) {
        release(cache, cached);
        return NULL;
    }
    list_init(&cached->node);
    list_append(&cache->unpinned, &cached->node);
    cache->unpinned_count++;
    cache->bytes += cost_of(cache, text.size);
    return &cached->script;
}

bool cache_is_pinned(struct script *script)
{
    return list_is_empty(&CONTAINER_OF(script, struct cached, script)->node);
}

void cache_pin(struct cache *cache, struct script *script)
{
    if (cache_is_pinned(script))
        return;
    list_remove(&CONTAINER_OF(script, struct cached, script)->node);
    cache->unpinned_count--;
    cache->pinned_bytes += cost_of(cache, script->text.size);
}
