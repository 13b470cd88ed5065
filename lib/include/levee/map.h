/* A map from byte strings to byte strings that chosen keys cannot slow down. It copies both, and
 * is a guarded table (table.h) underneath. A map is for one thread at a time, even for reading. */
#ifndef LEVEE_MAP_H
#define LEVEE_MAP_H

#include <levee/table.h>

LEVEE_BEGIN_DECLARATIONS

struct levee_map;

/* levee_system_allocator() and levee_system_entropy() suit most programs. On failure `*map` is
 * untouched. */
LEVEE_API enum levee_status levee_map_create(struct levee_allocator allocator,
                                             struct levee_entropy entropy, struct levee_map **map);

/* Accepts NULL. */
LEVEE_API void levee_map_destroy(struct levee_map *map);

/* Adds or overwrites. On failure the map is unchanged. A key or value of 4 GiB or more is
 * LEVEE_TOO_LARGE. */
LEVEE_API enum levee_status levee_map_put(struct levee_map *map, struct levee_bytes key,
                                          struct levee_bytes value);

/* Whether the key is present. `value` may be NULL. Its bytes are the map's own, are not aligned,
 * and last until that key is next put or deleted. */
LEVEE_API bool levee_map_get(struct levee_map *map, struct levee_bytes key,
                             struct levee_bytes *value);

/* Whether the key was present. Cannot fail. */
LEVEE_API bool levee_map_delete(struct levee_map *map, struct levee_bytes key);

/* Gives the next pair, or false after the last. Start with `*cursor` 0. The map may change
 * meanwhile: a key that is present throughout is given at least once, and exactly once if the
 * only keys deleted are ones just given. */
LEVEE_API bool levee_map_next(const struct levee_map *map, uint64_t *cursor,
                              struct levee_bytes *key, struct levee_bytes *value);

/* Builds a perfect index, in linear expected time. Until a key is added or deleted, every lookup
 * then compares at most one key. On failure the map works as before. */
LEVEE_API enum levee_status levee_map_freeze(struct levee_map *map);

LEVEE_API struct levee_table_statistics levee_map_statistics(const struct levee_map *map);

LEVEE_END_DECLARATIONS

#endif
