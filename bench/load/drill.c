#include "load/drill.h"

#define TRICKLE_PAUSE_NS (50 * NS_PER_MS)

enum {
    /* More than a key of the filling takes beside its value, with its part of the reserve. */
    KEY_OVERHEAD_BYTES = 256,
    /* The filling stops this far from the limit, since the table takes memory in pages. */
    FULL_MARGIN_BYTES = 192 * 1024,
    KEY_SIZE = 16,
};

static int64_t deadline_for(const struct rig *rig)
{
    return now_ns() + (int64_t)rig->options->seconds * NS_PER_SECOND;
}

/* A run holds few redraws of a large table, or none. So what the budget was charged beyond what it
 * earned is taken off, or the other way round, at the server's own price. */
static bool trickle(struct rig *rig, struct drill *drill)
{
    struct status *status = &rig->status;
    if (!rig_flood(rig) || !inquire_settled_status(&rig->control, status))
        return false;
    struct status first = *status;
    int64_t start = now_ns();
    for (int64_t end = deadline_for(rig); now_ns() < end && !is_interrupted();) {
        if (!inquire_status(&rig->control, status) ||
            (!status->condemned && !status->rehashing && !rig_flood(rig)))
            return false;
        sleep_ns(TRICKLE_PAUSE_NS);
    }
    if (!inquire_settled_status(&rig->control, status))
        return false;
    double owed = ((double)first.owed_work - (double)status->owed_work) * status->seconds_per_work;
    drill->figure = 100 * (status->cpu_seconds - first.cpu_seconds + owed) * NS_PER_SECOND /
                    (double)(now_ns() - start);
    return true;
}

static bool store_more(struct rig *rig, struct stock *stock, size_t count)
{
    key_set_add_many_random(&stock->keys, count, KEY_SIZE, &rig->random);
    return rig_run(rig, stock_store(stock, stock->keys.count), "filling the memory") &&
           inquire_settled_status(&rig->control, &rig->status);
}

static bool fill_memory(struct rig *rig, struct stock *stock)
{
    const struct status *status = &rig->status;
    size_t key_cost = 2 * stock->value_size + KEY_OVERHEAD_BYTES;
    if (status->memory_limit == 0)
        return complain("this key set needs a server with maxmemory set");
    while (status->memory_held + FULL_MARGIN_BYTES + key_cost < status->memory_limit &&
           !is_interrupted()) {
        size_t count = (status->memory_limit - status->memory_held - FULL_MARGIN_BYTES) / key_cost;
        if (stock->keys.count + count > KEY_SET_MAX_COUNT)
            return complain("maxmemory has room for more than %d keys; raise -d",
                            KEY_SET_MAX_COUNT);
        if (!store_more(rig, stock, count))
            return false;
    }
    return true;
}

/* A key is stored and removed over and over meanwhile, so that a refusal would show. */
static bool flood_at_the_limit(struct rig *rig, struct drill *drill)
{
    struct status *status = &rig->status;
    struct stock filling = {rig->options->value_size, &rig->tally};
    struct stock probe = {1, &rig->tally};
    bool good = fill_memory(rig, &filling);
    uint64_t evicted = status->evicted_keys;
    good = good && rig_flood(rig);
    int64_t end = deadline_for(rig);
    do {
        key_set_add_random(&probe.keys, KEY_SIZE, &rig->random);
        good = good && rig_run(rig, stock_store(&probe, 1), NULL);
        good = rig_remove(rig, &probe) && good && inquire_status(&rig->control, status);
    } while (good && (status->rehashing || status->condemned) && now_ns() < end &&
             !is_interrupted());
    drill->figure = (double)(status->evicted_keys - evicted);
    return rig_remove(rig, &filling) && good;
}

static bool flood_two_databases(struct rig *rig, struct drill *drill)
{
    struct options options = *rig->options;
    options.database = 1;
    options.innocent = options_key_count(&options);
    options.connections = 1;
    struct rig other;
    bool good = rig_open(&other, &options) && rig_make_room(&other, FLOOD_KEYS) && rig_flood(rig) &&
                rig_flood(&other);
    int64_t start = now_ns();
    int64_t end = deadline_for(rig);
    do {
        good = good && rig_flood(rig) && inquire_status(&other.control, &other.status);
    } while (good && (other.status.rehashing || other.status.condemned) && now_ns() < end &&
             !is_interrupted());
    drill->figure = (double)(now_ns() - start) / NS_PER_SECOND;
    if (good && now_ns() >= end)
        good = complain("database 1 has not finished its redraw after %zu s", options.seconds);
    return rig_close(&other) && good && inquire_status(&rig->control, &rig->status);
}

bool drill_run(struct rig *rig, const struct recipe *recipe, struct drill *drill)
{
    /* In the order of their tactics. */
    static const struct {
        bool (*run)(struct rig *rig, struct drill *drill);
        struct drill labels;
    } kinds[] = {
        {trickle, {NULL, "percent_of_a_core", "% of a core", 1}},
        {flood_at_the_limit, {NULL, "evicted_keys", " keys evicted", 0}},
        {flood_two_databases, {NULL, "redraw_seconds", " s for the redraw in database 1", 2}},
    };
    size_t kind = recipe->tactic - TACTIC_TRICKLE;
    *drill = kinds[kind].labels;
    drill->name = recipe->name;
    if (!rig_make_room(rig, FLOOD_KEYS))
        return false;
    uint64_t redraws = rig->status.redraws;
    bool ran = kinds[kind].run(rig, drill);
    drill->redraws = rig->status.redraws - redraws;
    drill->tally = rig->tally;
    return ran && (!is_interrupted() || complain("interrupted"));
}
