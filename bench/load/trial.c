#include "load/trial.h"

#include <stdlib.h>

#include "keys/key_file.h"

enum {
    /* A set that brings no absent keys has this share of its own deleted, and then missed. */
    MISSED_SHARE = 8,
};

static bool is_aimed(const struct trial *trial, enum tactic tactic)
{
    return !trial->mirror && trial->recipe->tactic == tactic;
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

static bool read_keys(struct trial *trial, enum operation operation)
{
    struct meter *meter = &trial->meter;
    const uint64_t *done = &meter->result->expenses[operation].requests;
    uint64_t *random = &trial->order.random;
    for (uint64_t before = UINT64_MAX; *done < trial->reads && *done != before;) {
        before = *done;
        if (!trial_follow(trial))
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
    if (!trial_aim(trial) || !store(trial) || !read_keys(trial, OPERATION_HIT))
        return false;
    meter_note_table(&trial->meter);
    if (stock->absent.count == 0) {
        if (!delete_share(trial, MISSED_SHARE))
            return false;
        stock_recall_removed(stock);
    }
    return read_keys(trial, OPERATION_MISS) && trial_follow(trial) && delete_share(trial, 1);
}

static bool plan_file(struct trial *trial, const char *path)
{
    const struct options *options = trial->meter.rig->options;
    struct key_set *keys = &trial->stock.keys;
    struct key_set read = {0};
    bool good = key_file_read(path, options->count, trial->mirror ? &read : keys);
    trial->order.random = options->seed;
    key_set_add_likenesses(keys, &read, &trial->order.random);
    key_set_clear(&read);
    trial->order.count = keys->count;
    return good;
}

static bool plan(struct trial *trial, const char *name)
{
    const struct options *options = trial->meter.rig->options;
    trial->reads = options->requests;
    trial->recipe = recipe_for_set(name);
    if (key_file_path(name))
        return plan_file(trial, key_file_path(name));
    if (!trial->recipe || !recipe_order(trial->recipe, options_key_count(options), options->length,
                                        options->seed, &trial->order))
        return false;
    trial->reads = recipe_scale(trial->recipe, trial->order.length, trial->reads);
    return true;
}

static bool play(struct trial *trial)
{
    switch (trial->recipe->tactic) {
    case TACTIC_RESIZE:
        return scene_resize(trial);
    case TACTIC_RENUMBER:
        return scene_renumber(trial);
    default:
        return exercise(trial);
    }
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
        !meter_start(meter))
        return false;
    struct status before = rig->status;
    if (!play(trial))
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
