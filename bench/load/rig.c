#include "load/rig.h"

#include <stdlib.h>
#include <sys/resource.h>

enum {
    INNOCENT_KEY_SIZE = 16,
    /* The least that there are, for the bystander to read. */
    MIN_INNOCENT_KEYS = 64,
    /* Reads that the bystander may have outstanding. */
    BYSTANDER_DEPTH = 1024,
    SPARSE_LOAD_INVERSE = 8,
};

/* Removing keys is bounded too, but is given far longer than storing them. */
enum {
    CLEANING_PATIENCE = 20
};

static bool drive(struct rig *rig, struct task task, const char *label, bool cleaning)
{
    int64_t limit =
        (int64_t)(rig->options->seconds + 60) * NS_PER_SECOND * (cleaning ? CLEANING_PATIENCE : 1);
    rig->attackers.task = task;
    rig->lost =
        rig->lost ||
        !streams_drive(&(struct drive){{&rig->attackers}, now_ns() + limit, cleaning, label});
    return !rig->lost;
}

bool rig_run(struct rig *rig, struct task task, const char *label)
{
    return drive(rig, task, label, false) && rig->tally.errors + rig->tally.wrong_replies == 0;
}

bool rig_remove(struct rig *rig, struct stock *stock)
{
    if (stock->created_count > 0)
        drive(rig, stock_remove(stock, stock->created_count), "cleaning up", true);
    size_t left = stock->created_count;
    stock_clear(stock);
    return left == 0 || complain("up to %zu of this run's keys are still on the server", left);
}

static bool store_random(struct rig *rig, struct stock *stock, size_t count, const char *label)
{
    key_set_add_many_random(&stock->keys, count, INNOCENT_KEY_SIZE, &rig->random);
    return rig_run(rig, stock_store(stock, stock->keys.count), label);
}

bool rig_make_room(struct rig *rig, size_t count)
{
    struct status *status = &rig->status;
    if (!inquire_settled_status(&rig->control, status))
        return false;
    /* The table doubles when its keys outnumber its buckets, and shrinks when they are an eighth.
     */
    size_t wanted = status->buckets / SPARSE_LOAD_INVERSE;
    if (status->keys + count > status->buckets || wanted + count > status->buckets) {
        size_t half = 1;
        while (half < count + 1 || half < status->buckets)
            half *= 2;
        wanted = half + 1;
    }
    if (!status->is_levee || status->keys >= wanted)
        return true;
    return store_random(rig, &rig->fillers, wanted - status->keys, "sizing the table") &&
           inquire_settled_status(&rig->control, status);
}

bool rig_drop_fillers(struct rig *rig)
{
    return rig_remove(rig, &rig->fillers) && inquire_settled_status(&rig->control, &rig->status);
}

bool rig_flood(struct rig *rig)
{
    struct leak leak;
    struct stock stock = {1, &rig->tally};
    if (!inquire_function(&rig->control, &leak))
        return false;
    struct family family = family_begin(&leak.hash, INNOCENT_KEY_SIZE, &rig->random);
    family_add(&family, &stock.keys, FLOOD_KEYS);
    bool stored = rig_run(rig, stock_store(&stock, FLOOD_KEYS), NULL);
    return rig_remove(rig, &stock) && stored;
}

bool rig_open(struct rig *rig, const struct options *options)
{
    /* The time keeps these keys apart from those of another run, or of one that was killed. */
    *rig = (struct rig){options, .control.channel.socket = -1, .random = (uint64_t)now_ns()};
    rig->innocent = (struct stock){options->value_size, &rig->tally};
    rig->fillers = (struct stock){1, &rig->tally};
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
    if (!link_open(&rig->control, options) || !inquire_status(&rig->control, &rig->status) ||
        !stream_open(&rig->attackers, options, options->connections, options->depth) ||
        !stream_open(&rig->bystander, options, 1, BYSTANDER_DEPTH) ||
        !stream_open(&rig->sampler, options, 1, 1))
        return false;
    defer_interrupts();
    size_t count = options->innocent > MIN_INNOCENT_KEYS ? options->innocent : MIN_INNOCENT_KEYS;
    return store_random(rig, &rig->innocent, count, "storing innocent keys");
}

bool rig_close(struct rig *rig)
{
    bool fillers_gone = rig_remove(rig, &rig->fillers);
    bool innocent_gone = rig_remove(rig, &rig->innocent);
    stream_close(&rig->sampler);
    stream_close(&rig->bystander);
    stream_close(&rig->attackers);
    link_close(&rig->control);
    free(rig->occupancy.buckets);
    return fillers_gone && innocent_gone;
}
