/* A trial's keys: those that are aimed at the server's present function, and random ones in their
 * likeness. */
#include "keys/groups.h"
#include "load/trial.h"

enum {
    /* Each is a redraw. A large table's budget holds one; a tiny table's may never run out. */
    MAX_SPENDING_FLOODS = 256,
    /* Likewise, a tiny table may change its function faster than keys can be aimed at it. */
    MAX_ATTEMPTS = 6,
};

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

/* One family has the keys, and as many absent ones as the limit on a set allows. */
static bool make_family(struct trial *trial)
{
    struct leak leak;
    struct key_set all = {0};
    size_t count = trial->order.count;
    struct order order = {smaller(2 * count, KEY_SET_MAX_BYTES / trial->order.length),
                          trial->order.length, random_next(&trial->order.random)};
    if (!inquire_function(&trial->meter.rig->control, &leak) ||
        !family_make(trial->recipe, &leak, &all, &order))
        return false;
    key_set_shuffle(&all, 0, &order.random);
    for (size_t i = 0; i < all.count; i++)
        key_set_add_copy(i < count ? &trial->stock.keys : &trial->stock.absent,
                         key_set_at(&all, i));
    key_set_clear(&all);
    if (trial->recipe->tactic == TACTIC_LEAKED && trial->order.count > FLOOD_KEYS)
        trial->meter.result->leading = FLOOD_KEYS;
    return true;
}

static bool make_keys(struct trial *trial)
{
    struct result *result = trial->meter.result;
    if (trial->mirror) {
        key_set_add_many_random(&trial->stock.keys, trial->order.count, trial->order.length,
                                &trial->order.random);
        key_set_add_many_random(&trial->stock.absent, trial->mirror->absent, trial->order.length,
                                &trial->order.random);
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

bool trial_spend_budget(struct trial *trial)
{
    struct rig *rig = trial->meter.rig;
    struct result *result = trial->meter.result;
    struct status *status = &rig->status;
    if (!trial->meter.follows)
        return true;
    if (!inquire_settled_status(&rig->control, status))
        return false;
    for (int i = 0; i < MAX_SPENDING_FLOODS && status->guarded && status->seconds_per_work > 0 &&
                    !status->waiting && !is_interrupted();
         i++) {
        struct status before = *status;
        if (!rig_flood(rig) || !inquire_settled_status(&rig->control, status))
            return false;
        if (result->first_redraw_seconds == 0 && status->redraws > before.redraws)
            result->first_redraw_seconds = status->cpu_seconds - before.cpu_seconds;
    }
    return true;
}

/* Some sets take a while to make, in which the server's caches go cold and it returns freed memory
 * to the system. So that a set and its baseline start alike, as many other keys come and go. */
static bool warm_up(struct trial *trial)
{
    struct rig *rig = trial->meter.rig;
    struct stock stock = {rig->options->value_size, &rig->tally};
    if (!rig->compares)
        return true;
    key_set_add_likenesses(&stock.keys, &trial->stock.keys, &rig->random);
    bool stored = rig_run(rig, stock_store(&stock, stock.keys.count), "warming up");
    stock_shuffle(&stock, 0, &rig->random);
    return rig_remove(rig, &stock) && stored;
}

/* A small table's budget may fill in the time that warming up takes, so only a first try does. */
static bool aim(struct trial *trial, bool storing)
{
    struct rig *rig = trial->meter.rig;
    struct stock *stock = &trial->stock;
    for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        if (!rig_remove(rig, stock) || !trial_spend_budget(trial))
            return false;
        uint64_t redraws = rig->status.redraws;
        if (!make_keys(trial) ||
            (storing ? !rig_run(rig, stock_store(stock, stock->keys.count), "aiming again")
                     : attempt == 0 && !warm_up(trial)) ||
            !inquire_settled_status(&rig->control, &rig->status))
            return false;
        trial->aimed_redraws = rig->status.redraws;
        if (redraws == rig->status.redraws)
            return true;
    }
    trial->meter.result->outrun = true;
    return true;
}

bool trial_aim(struct trial *trial)
{
    if (trial->meter.follows)
        return aim(trial, false);
    return (trial->stock.keys.count > 0 || make_keys(trial)) && warm_up(trial);
}

bool trial_follow(struct trial *trial)
{
    return !trial->meter.follows || trial->meter.rig->status.redraws == trial->aimed_redraws ||
           aim(trial, true);
}
