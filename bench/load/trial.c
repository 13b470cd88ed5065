#include "load/trial.h"

#include <stdlib.h>

#include "keys/key_file.h"

enum {
    /* A set that brings no absent keys has this share of its own deleted, and then missed. */
    MISSED_SHARE = 8,
    /* Each is a redraw. A large table's budget holds one; a tiny table's may never run out. */
    MAX_SPENDING_FLOODS = 64,
};

static bool is_aimed(const struct trial *trial, enum tactic tactic)
{
    return !trial->mirror && trial->recipe->tactic == tactic;
}

/* Floods until a redraw has to wait, which is the steady state of a flood that goes on. */
static bool spend_budget(struct trial *trial)
{
    struct rig *rig = trial->meter.rig;
    struct result *result = trial->meter.result;
    struct status *status = &rig->status;
    for (int i = 0; i < MAX_SPENDING_FLOODS && status->guarded && status->seconds_per_work > 0 &&
                    !status->waiting && !is_interrupted();
         i++) {
        struct status before = *status;
        if (!rig_flood(rig) || !inquire_settled_status(&rig->control, status))
            return false;
        if (result->redraws == 0 && status->redraws > before.redraws)
            result->first_redraw_seconds = status->cpu_seconds - before.cpu_seconds;
        result->redraws += status->redraws - before.redraws;
    }
    return true;
}

static void add_likenesses(struct key_set *keys, const struct key_set *models, uint64_t *random)
{
    for (size_t i = 0; i < models->count; i++)
        key_set_add_random(keys, key_set_at(models, i).size, random);
}

/* Some sets take a while to make, in which the server's caches go cold and it returns freed memory
 * to the system. So that a set and its baseline start alike, as many other keys come and go. */
static bool warm_up(struct trial *trial)
{
    struct rig *rig = trial->meter.rig;
    struct stock stock = {rig->options->value_size, &rig->tally};
    if (!rig->compares)
        return true;
    add_likenesses(&stock.keys, &trial->stock.keys, &rig->random);
    bool stored = rig_run(rig, stock_store(&stock, stock.keys.count), "warming up");
    stock_shuffle(&stock, 0, &rig->random);
    return rig_remove(rig, &stock) && stored;
}

static bool store(struct trial *trial)
{
    struct meter *meter = &trial->meter;
    struct result *result = meter->result;
    struct stock *stock = &trial->stock;
    uint64_t redraws = meter->rig->status.redraws;
    if (!meter_run(meter, OPERATION_PREPARE, stock_store(stock, result->leading)))
        return false;
    if (is_aimed(trial, TACTIC_LEAKED) && meter->rig->status.redraws > redraws) {
        result->first_redraw_seconds = result->expenses[OPERATION_PREPARE].server_cpu_seconds;
        result->expenses[OPERATION_PREPARE].server_cpu_seconds = 0;
    }
    bool stored = meter_run(meter, OPERATION_INSERT, stock_store(stock, stock->keys.count));
    result->stored = stock->created_count;
    result->skipped = stock->skipped;
    result->key_size = stock->keys.size / (stock->keys.count > 0 ? stock->keys.count : 1);
    return stored;
}

/* If the function has changed since `*redraws`, replaces the keys, unmeasured. */
static bool follow(struct trial *trial, uint64_t *redraws)
{
    struct rig *rig = trial->meter.rig;
    if (!trial->meter.follows || rig->status.redraws == *redraws)
        return true;
    if (!rig_remove(rig, &trial->stock) || !inquire_settled_status(&rig->control, &rig->status))
        return false;
    *redraws = rig->status.redraws;
    return trial_make_keys(trial) &&
           rig_run(rig, stock_store(&trial->stock, trial->stock.keys.count), "aiming again") &&
           inquire_status(&rig->control, &rig->status);
}

static bool read_keys(struct trial *trial, enum operation operation, uint64_t *redraws)
{
    struct meter *meter = &trial->meter;
    const uint64_t *done = &meter->result->expenses[operation].requests;
    uint64_t *random = &trial->order.random;
    for (uint64_t before = UINT64_MAX; *done < trial->reads && *done != before;) {
        before = *done;
        if (!follow(trial, redraws))
            return false;
        uint64_t left = trial->reads - *done;
        struct task task = operation == OPERATION_MISS
                               ? stock_miss(&trial->stock, left, random)
                               : stock_read(&trial->stock, meter->result->leading, left,
                                            is_aimed(trial, TACTIC_ZIPF), random);
        if (!meter_run(meter, operation, task))
            return false;
    }
    return true;
}

static bool delete_share(struct trial *trial, size_t share)
{
    struct stock *stock = &trial->stock;
    size_t count = stock_shuffle(stock, trial->meter.result->leading, &trial->order.random);
    return meter_run(&trial->meter, OPERATION_DELETE,
                     stock_remove(stock, (count + share - 1) / share));
}

static bool exercise(struct trial *trial)
{
    struct stock *stock = &trial->stock;
    uint64_t redraws = trial->meter.rig->status.redraws;
    if ((stock->keys.count == 0 && !trial_make_keys(trial)) || !warm_up(trial) || !store(trial) ||
        !read_keys(trial, OPERATION_HIT, &redraws))
        return false;
    meter_note_table(&trial->meter);
    if (stock->absent.count == 0) {
        if (!delete_share(trial, MISSED_SHARE))
            return false;
        stock_recall_removed(stock);
    }
    return read_keys(trial, OPERATION_MISS, &redraws) && follow(trial, &redraws) &&
           delete_share(trial, 1);
}

static bool plan_file(struct trial *trial, const char *path)
{
    const struct options *options = trial->meter.rig->options;
    struct key_set *keys = &trial->stock.keys;
    struct key_set read = {0};
    bool good = key_file_read(path, options->count, trial->mirror ? &read : keys);
    trial->order.random = options->seed;
    add_likenesses(keys, &read, &trial->order.random);
    key_set_clear(&read);
    trial->recipe = &recipes[0];
    trial->order.count = keys->count;
    return good;
}

static bool plan(struct trial *trial, const char *name)
{
    const struct options *options = trial->meter.rig->options;
    trial->reads = options->requests;
    if (key_file_path(name))
        return plan_file(trial, key_file_path(name));
    trial->recipe = recipe_find(name);
    if (!trial->recipe || !recipe_order(trial->recipe, options_key_count(options), options->length,
                                        options->seed, &trial->order))
        return false;
    trial->reads = recipe_scale(trial->recipe, trial->order.length, trial->reads);
    return true;
}

static bool measure(struct trial *trial)
{
    struct meter *meter = &trial->meter;
    struct rig *rig = meter->rig;
    enum tactic tactic = trial->recipe->tactic;
    size_t room = trial->order.count;
    if (trial->recipe->sizing == SIZING_SCALED)
        room = options_key_count(rig->options);
    meter->follows = !trial->mirror && tactic_keeps_flooding(tactic);
    meter->accrues =
        meter->follows || is_aimed(trial, TACTIC_LEAKED) || is_aimed(trial, TACTIC_RESIZE);
    if (!(tactic == TACTIC_RESIZE ? rig_drop_fillers(rig)
                                  : rig_make_room(rig, room + FLOOD_KEYS)) ||
        (meter->follows && !spend_budget(trial)) || !meter_start(meter))
        return false;
    struct status before = rig->status;
    bool (*play)(struct trial *) = tactic == TACTIC_RENUMBER ? scene_renumber : exercise;
    if (!(tactic == TACTIC_RESIZE ? scene_resize : play)(trial))
        return false;
    meter_finish(meter);
    meter->result->disturbed =
        before.waiting && !meter->follows &&
        (rig->status.redraws != before.redraws || rig->status.buckets != before.buckets);
    return true;
}

bool trial_run(struct rig *rig, const char *name, const struct result *mirror,
               struct result *result)
{
    *result = (struct result){mirror ? recipes[0].name : name};
    struct trial *trial = allocate(1, sizeof *trial);
    *trial =
        (struct trial){{rig, result}, NULL, mirror, {rig->options->value_size, &result->tally}};
    rig->innocent.tally = &result->tally;
    bool measured = plan(trial, name) && measure(trial);
    bool removed = rig_remove(rig, &trial->stock);
    rig->innocent.tally = &rig->tally;
    free(trial);
    return measured && removed && (!is_interrupted() || complain("interrupted"));
}
