/* Keys that are aimed at a table under test, by someone who can read its functions. */
#ifndef TESTS_FLOOD_KIT_H
#define TESTS_FLOOD_KIT_H

#include "keys/family.h"
#include "table_kit.h"

enum aim {
    AIM_AT_NOTHING,
    AIM_AT_ONE,  /* one fingerprint under the bucket function */
    AIM_AT_BOTH, /* and one under the second; the length must be at least FAMILY_WINDOW_BYTES */
};

/* In random order. The caller clears the set. */
struct key_set flood_make(const struct rig *rig, enum aim aim, size_t count, size_t length,
                          uint64_t *seed);

/* Makes keys and adds them all. */
void flood_add(struct rig *rig, enum aim aim, size_t count, size_t length, uint64_t *seed);

/* Floods, and lets each redraw end, until one has to wait. */
void flood_until_waiting(struct rig *rig, uint64_t *seed);

#endif
