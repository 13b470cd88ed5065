#include "flood_kit.h"

struct key_set flood_make(const struct rig *rig, enum aim aim, size_t count, size_t length,
                          uint64_t *seed)
{
    struct leak leak = {*levee_table_function(rig->table),
                        levee_table_second_function(rig->table)->point};
    struct order order = {count, length, random_next(seed)};
    struct key_set keys = {0};
    struct recipe recipe = {.tactic = aim == AIM_AT_BOTH ? TACTIC_OMNISCIENT : TACTIC_LEAKED};
    if (aim == AIM_AT_NOTHING)
        recipes[0].make(&keys, &order);
    else
        assert_true(family_make(&recipe, &leak, &keys, &order));
    key_set_shuffle(&keys, 0, seed);
    return keys;
}

void flood_add(struct rig *rig, enum aim aim, size_t count, size_t length, uint64_t *seed)
{
    struct key_set keys = flood_make(rig, aim, count, length, seed);
    for (size_t i = 0; i < count; i++)
        assert_true(rig_add(rig, key_set_at(&keys, i)));
    key_set_clear(&keys);
}

void flood_until_waiting(struct rig *rig, uint64_t *seed)
{
    for (int floods = 0; !levee_table_guard(rig->table).waiting; floods++) {
        assert_true(floods < 10000);
        flood_add(rig, AIM_AT_ONE, FLOOD_KEYS, 16, seed);
        for (size_t i = 0; i < FLOOD_KEYS; i++)
            rig_remove(rig, rig->count - 1);
        while (levee_table_advance(rig->table, SIZE_MAX))
            continue;
    }
}
