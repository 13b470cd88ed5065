/* A table under test, beside a plain array that models it. */
#ifndef TESTS_TABLE_KIT_H
#define TESTS_TABLE_KIT_H

#include <levee/table.h>

#include "kit.h"

struct item {
    size_t size;
    bool seen;
    char key[];
};

struct rig {
    struct levee_table *table;
    struct kit_heap heap;
    struct kit_entropy entropy;
    struct item **model; /* in slot order */
    size_t count;
    size_t capacity;
    uint64_t next_key;
    size_t alarms[2]; /* by rule */
};

struct levee_table_options rig_options(struct rig *rig);
void rig_open(struct rig *rig, uint64_t seed, bool unguarded);

/* Also checks that the table gave back all of its memory. */
void rig_close(struct rig *rig);

struct levee_bytes item_key(const void *item);
struct levee_table_statistics rig_statistics(const struct rig *rig);

/* Each of these returns whether the table took the key. */
bool rig_add(struct rig *rig, struct levee_bytes key);
bool rig_add_fresh(struct rig *rig);
/* A fresh key that the newest function sends to `bucket`, found by search. */
bool rig_add_in_bucket(struct rig *rig, uint32_t bucket);

/* Adds fresh keys until there are `count`. */
void rig_fill(struct rig *rig, size_t count);
void rig_remove(struct rig *rig, size_t slot);

/* Finishes every rehash that is due. */
void rig_settle(struct rig *rig);

/* Recounts pairs and chains from the keys and the reference hash, and compares slots with the
 * model. Leaves the table as it is. */
void rig_audit(const struct rig *rig);

/* Looks up every key, which also advances a rehash. */
void rig_find_all(struct rig *rig);

#endif
