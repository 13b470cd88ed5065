/* The scripts that EVALSHA can run, in a guarded table, since clients choose their digests.
 *
 * One from SCRIPT LOAD stays until SCRIPT FLUSH: some clients load theirs only once. Those that
 * only came by EVAL make way, the least recently used first. */
#ifndef SCRIPTING_CACHE_H
#define SCRIPTING_CACHE_H

#include <levee/table.h>

#include "memory/memory.h"
#include "scripting/script.h"
#include "support/list.h"

enum {
    /* So that a program that writes its values into its scripts costs little. */
    CACHE_MAX_UNPINNED = 1000
};

struct cache {
    struct memory *memory;
    struct levee_entropy entropy;
    struct levee_table *table; /* NULL until the first script */
    uint32_t last_slot;        /* that was found, and is tried first */
    struct list unpinned;
    size_t unpinned_count;
    size_t bytes; /* of the scripts, without the table */
    size_t pinned_bytes;
};

/* It must not move afterwards. */
void cache_init(struct cache *cache, struct memory *memory, struct levee_entropy entropy);

/* Empties it, and frees all its memory. */
void cache_clear(struct cache *cache);

size_t cache_count(const struct cache *cache);

/* NULL if it is absent. Counts as a use. The script lasts until the next add or clear. */
struct script *cache_find(struct cache *cache, const struct digest *digest);

/* Whether there is room for a script of `size` bytes, once all that can has made way. */
bool cache_can_hold(const struct cache *cache, size_t size, size_t limit);

/* Copies a script that is absent, and that the cache can hold. NULL if memory is refused. */
struct script *cache_add(struct cache *cache, const struct script *script, size_t limit);

/* `script` is one of the cache's own. */
bool cache_is_pinned(struct script *script);
void cache_pin(struct cache *cache, struct script *script);

#endif
