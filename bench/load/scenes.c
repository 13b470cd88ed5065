/* Trials in which cheap requests try to make the server hash somebody's long keys. */
#include "load/trial.h"

enum {
    SHORT_KEY_SIZE = 16,
    /* One short of a power of two, and enough short keys to take the table to eight times that. */
    BALLAST_KEYS = 255,
    CYCLE_KEYS = 1000,
    RENUMBERED_KEYS = 20000,
};

static void add_random(struct trial *trial, struct stock *stock, size_t count, size_t size)
{
    key_set_add_many_random(&stock->keys, count, size, &trial->order.random);
}

static void note_stored(struct trial *trial)
{
    struct result *result = trial->meter.result;
    result->stored += trial->stock.created_count;
    result->skipped += trial->stock.skipped;
    result->key_size = SHORT_KEY_SIZE;
    meter_note_table(&trial->meter);
}

static bool cycle(struct trial *trial, size_t count)
{
    struct stock *stock = &trial->stock;
    add_random(trial, stock, count, SHORT_KEY_SIZE);
    if (!meter_run(&trial->meter, OPERATION_INSERT, stock_store(stock, count)))
        return false;
    note_stored(trial);
    return meter_run(&trial->meter, OPERATION_DELETE, stock_remove(stock, stock->created_count)) &&
           rig_remove(trial->meter.rig, stock);
}

/* The baseline keeps a cycle's worth of short keys beside the long ones, so it does not resize. */
bool scene_resize(struct trial *trial)
{
    struct rig *rig = trial->meter.rig;
    struct stock ballast = {1, &rig->tally};
    size_t count = options_key_count(rig->options);
    add_random(trial, &ballast, BALLAST_KEYS, trial->order.length);
    add_random(trial, &ballast, trial->mirror ? CYCLE_KEYS : 0, SHORT_KEY_SIZE);
    bool good = rig_run(rig, stock_store(&ballast, ballast.keys.count), "storing long keys") &&
                inquire_settled_status(&rig->control, &rig->status);
    for (size_t done = 0; good && done < count && !trial->meter.result->cut_short;
         done += CYCLE_KEYS)
        good = cycle(trial, smaller(CYCLE_KEYS, count - done));
    return rig_remove(rig, &ballast) && good;
}

static bool add_long_keys(struct trial *trial, struct stock *stock)
{
    struct leak leak;
    if (trial->mirror) {
        add_random(trial, stock, FLOOD_KEYS + 1, trial->order.length);
        return true;
    }
    if (!inquire_function(&trial->meter.rig->control, &leak))
        return false;
    struct family family = family_begin(&leak.hash, trial->order.length, &trial->order.random);
    family_add(&family, &stock->keys, FLOOD_KEYS + 1);
    return true;
}

/* The long keys take the last slots. Each short key that goes, newest first, has one of them moved
 * into its slot. */
bool scene_renumber(struct trial *trial)
{
    struct meter *meter = &trial->meter;
    struct rig *rig = meter->rig;
    struct stock *stock = &trial->stock;
    struct stock crowd = {1, &rig->tally};
    add_random(trial, stock, smaller(trial->order.count, RENUMBERED_KEYS), SHORT_KEY_SIZE);
    bool good = trial_spend_budget(trial) && add_long_keys(trial, &crowd) &&
                meter_run(meter, OPERATION_INSERT, stock_store(stock, stock->keys.count)) &&
                rig_run(rig, stock_store(&crowd, crowd.keys.count), "storing long keys") &&
                inquire_status(&rig->control, &rig->status);
    note_stored(trial);
    good = good && meter_run(meter, OPERATION_DELETE, stock_remove_at_once(stock));
    return rig_remove(rig, &crowd) && good;
}
