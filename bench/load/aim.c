/* A trial's keys: those that are aimed at the server's present function, and random ones in their
 * likeness. */
#include "keys/groups.h"
#include "load/trial.h"

static void add_random(struct key_set *keys, size_t count, struct order *order)
{
    for (size_t i = 0; i < count; i++)
        key_set_add_random(keys, order->length, &order->random);
}

static bool make_groups(struct trial *trial)
{
    struct rig *rig = trial->meter.rig;
    struct occupancy *table = &rig->occupancy;
    if (!inquire_occupancy(&rig->control, rig->status.keys, table))
        return false;
    if (is_interrupted())
        return true;
    if (table->keys + trial->order.count > table->leak.buckets)
        return complain(
            "the table changed size while it was being prepared; try again on a quiet server");
    size_t lone = groups_make(table, trial->recipe->shape, &trial->order, &trial->stock.keys,
                              &trial->stock.absent);
    trial->meter.result->leading = lone < trial->order.count ? lone : 0;
    return true;
}

/* Every second key of one family is left absent. */
static bool make_family(struct trial *trial)
{
    struct leak leak;
    struct key_set all = {0};
    struct order order = {2 * trial->order.count, trial->order.length,
                          random_next(&trial->order.random)};
    if (!inquire_function(&trial->meter.rig->control, &leak) ||
        !family_make(trial->recipe, &leak, &all, &order))
        return false;
    key_set_shuffle(&all, 0, &order.random);
    for (size_t i = 0; i < all.count; i++)
        key_set_add_copy(i % 2 ? &trial->stock.absent : &trial->stock.keys, key_set_at(&all, i));
    key_set_clear(&all);
    if (trial->recipe->tactic == TACTIC_LEAKED && trial->order.count > FLOOD_KEYS)
        trial->meter.result->leading = FLOOD_KEYS;
    return true;
}

bool trial_make_keys(struct trial *trial)
{
    struct result *result = trial->meter.result;
    if (trial->mirror) {
        add_random(&trial->stock.keys, trial->order.count, &trial->order);
        add_random(&trial->stock.absent, trial->mirror->absent, &trial->order);
        result->leading = trial->mirror->leading;
    } else if (trial->recipe->make) {
        trial->recipe->make(&trial->stock.keys, &trial->order);
    } else if (!(trial->recipe->tactic == TACTIC_GROUPS ? make_groups(trial)
                                                        : make_family(trial))) {
        return false;
    }
    result->absent = trial->stock.absent.count;
    return true;
}
