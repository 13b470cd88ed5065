#include <levee/map.h>

#include "table_state.h"

struct levee_map {
    struct levee_table *table;
};

struct pair {
    uint32_t key_size;
    uint32_t value_size;
    char bytes[];
};

static struct levee_bytes key_of(const void *entry)
{
    const struct pair *pair = entry;
    return (struct levee_bytes){pair->bytes, pair->key_size};
}

static struct levee_bytes value_of(const struct pair *pair)
{
    return (struct levee_bytes){pair->bytes + pair->key_size, pair->value_size};
}

static void release_pair(const struct levee_map *map, struct pair *pair)
{
    slots_release(&map->table->slots, pair, sizeof *pair + pair->key_size + pair->value_size);
}

enum levee_status levee_map_create(struct levee_allocator allocator, struct levee_entropy entropy,
                                   struct levee_map **map)
{
    struct levee_map *made = allocator.allocate(allocator.context, sizeof *made);
    if (!made)
        return LEVEE_NO_MEMORY;
    enum levee_status status =
        levee_table_create(&(struct levee_table_options){allocator, entropy, key_of}, &made->table);
    if (status == LEVEE_OK)
        *map = made;
    else
        allocator.release(allocator.context, made, sizeof *made);
    return status;
}

void levee_map_destroy(struct levee_map *map)
{
    if (!map)
        return;
    struct levee_allocator allocator = map->table->slots.allocator;
    for (uint32_t slot = 0; slot < levee_table_count(map->table); slot++)
        release_pair(map, levee_table_entry(map->table, slot));
    levee_table_destroy(map->table);
    allocator.release(allocator.context, map, sizeof *map);
}

enum levee_status levee_map_put(struct levee_map *map, struct levee_bytes key,
                                struct levee_bytes value)
{
    if (key.size > UINT32_MAX || value.size > UINT32_MAX)
        return LEVEE_TOO_LARGE;
    struct pair *pair = slots_allocate(&map->table->slots, sizeof *pair + key.size + value.size);
    if (!pair)
        return LEVEE_NO_MEMORY;
    *pair = (struct pair){(uint32_t)key.size, (uint32_t)value.size};
    if (key.size > 0)
        memcpy(pair->bytes, key.data, key.size);
    if (value.size > 0)
        memcpy(pair->bytes + key.size, value.data, value.size);

    uint32_t slot = levee_table_find(map->table, key);
    if (slot != LEVEE_NO_SLOT) {
        struct pair *old = levee_table_entry(map->table, slot);
        levee_table_replace(map->table, slot, pair);
        release_pair(map, old);
        return LEVEE_OK;
    }
    enum levee_status status = levee_table_insert(map->table, pair);
    if (status != LEVEE_OK)
        release_pair(map, pair);
    return status;
}

bool levee_map_get(struct levee_map *map, struct levee_bytes key, struct levee_bytes *value)
{
    uint32_t slot = levee_table_find(map->table, key);
    if (slot != LEVEE_NO_SLOT && value)
        *value = value_of(levee_table_entry(map->table, slot));
    return slot != LEVEE_NO_SLOT;
}

bool levee_map_delete(struct levee_map *map, struct levee_bytes key)
{
    uint32_t slot = levee_table_find(map->table, key);
    if (slot != LEVEE_NO_SLOT)
        release_pair(map, levee_table_remove(map->table, slot));
    return slot != LEVEE_NO_SLOT;
}

/* One more than the table's cursor, so that its end differs from its start. */
bool levee_map_next(const struct levee_map *map, uint64_t *cursor, struct levee_bytes *key,
                    struct levee_bytes *value)
{
    if (*cursor == 1)
        return false;
    uint64_t position = *cursor - (*cursor > 0);
    uint32_t slot = levee_table_scan(map->table, &position);
    *cursor = position + 1;
    if (slot == LEVEE_NO_SLOT)
        return false;
    const struct pair *pair = levee_table_entry(map->table, slot);
    *key = key_of(pair);
    *value = value_of(pair);
    return true;
}

enum levee_status levee_map_freeze(struct levee_map *map)
{
    enum levee_status status = levee_table_freeze(map->table);
    if (status == LEVEE_OK && map->table->mode == LEVEE_FREEZING)
        status = freeze_advance(map->table, SIZE_MAX);
    return status;
}

struct levee_table_statistics levee_map_statistics(const struct levee_map *map)
{
    return levee_table_statistics(map->table);
}
