#include "load/trial.h"

#include <stdlib.h>
#include <time.h>

#include "keys/key_file.h"

enum {
    BYSTANDER_RATE = 1000,
    BYSTANDER_PICKS = 4096,
    SAMPLE_RATE = 200,
    /* The adaptive attacker asks for the function again after storing this many keys. */
    ROUND_KEYS = 256,
};

struct trial {
    struct rig *rig;
    struct result *result;
    struct stock stock;
    struct order order;
    enum tactic tactic;
    int64_t started_ns;
    int64_t spent_ns[2]; /* storing, and reading */
    uint64_t redraws_before;
    size_t merged;  /* answers in the newest sample */
    size_t merging; /* answers in each */
    struct histogram latencies;
    struct histogram bystander_latencies;
};

static double larger(double a, double b)
{
    return a > b ? a : b;
}

static struct sample merge(struct sample earlier, struct sample later)
{
    later.latency_ms = larger(earlier.latency_ms, later.latency_ms);
    later.bystander_ms = larger(earlier.bystander_ms, later.bystander_ms);
    if (earlier.colliding_pairs > later.colliding_pairs)
        later.colliding_pairs = earlier.colliding_pairs;
    return later;
}

static void add_sample(struct trial *trial, const struct status *status)
{
    struct result *result = trial->result;
    struct rig *rig = trial->rig;
    struct sample sample = {(double)(now_ns() - trial->started_ns) / NS_PER_SECOND,
                            (double)rig->attackers.recent_longest_ns / NS_PER_MS,
                            (double)rig->bystander.recent_longest_ns / NS_PER_MS,
                            status->colliding_pairs,
                            status->pair_limit,
                            status->redraws - trial->redraws_before};
    rig->attackers.recent_longest_ns = rig->bystander.recent_longest_ns = 0;
    if (sample.colliding_pairs > result->most_colliding_pairs)
        result->most_colliding_pairs = sample.colliding_pairs;
    if (result->sample_count > 0 && trial->merged++ < trial->merging) {
        result->samples[result->sample_count - 1] =
            merge(result->samples[result->sample_count - 1], sample);
        return;
    }
    if (result->sample_count == RESULT_MAX_SAMPLES) {
        result->sample_count /= 2;
        trial->merging *= 2;
        for (size_t i = 0; i < result->sample_count; i++)
            result->samples[i] = merge(result->samples[2 * i], result->samples[2 * i + 1]);
    }
    result->samples[result->sample_count++] = sample;
    trial->merged = 1;
}

static size_t write_inquiry(void *context, uint64_t sequence, struct resp_writer *out)
{
    const struct trial *trial = context;
    const struct resp_string words[] = {{trial->rig->status.is_levee ? "INFO" : "PING", 4},
                                        {"hashtable", 9}};
    resp_write_request(out, words, trial->rig->status.is_levee ? 2 : 1);
    return sequence;
}

static void take_sample(void *context, size_t subject, const struct reply *reply)
{
    (void)subject;
    struct status status;
    status_parse(reply->text, &status);
    add_sample(context, &status);
}

static bool attack(struct trial *trial, struct task task, bool reading)
{
    struct rig *rig = trial->rig;
    task.rate = rig->options->rate;
    task.latencies = &trial->latencies;
    rig->attackers.task = task;
    int64_t start = now_ns();
    int64_t left = (int64_t)rig->options->seconds * NS_PER_SECOND - trial->spent_ns[reading];
    clock_t cpu = clock();
    if (left > 0) {
        rig->lost =
            !streams_drive(&(struct drive){{&rig->attackers, &rig->bystander, &rig->sampler},
                                           start + left,
                                           false,
                                           trial->result->name});
        trial->result->requests += rig->attackers.answered;
    }
    trial->spent_ns[reading] += now_ns() - start;
    trial->result->tester_cpu_seconds += (double)(clock() - cpu) / CLOCKS_PER_SEC;
    trial->result->cut_short |= left <= 0 || rig->attackers.answered < task.requests;
    return !rig->lost;
}

static bool store_and_read(struct trial *trial, size_t first_read, uint64_t requests)
{
    struct stock *stock = &trial->stock;
    return attack(trial, stock_store(stock), false) &&
           attack(trial,
                  stock_read(stock, first_read, requests, trial->tactic == TACTIC_ZIPF,
                             &trial->order.random),
                  true);
}

/* Each round adds to the chain under the newest function, and reads that chain. */
static bool attack_adaptively(struct trial *trial)
{
    struct key_set *keys = &trial->stock.keys;
    struct order *order = &trial->order;
    size_t rounds = (order->count + ROUND_KEYS - 1) / ROUND_KEYS;
    uint64_t reads_left = trial->rig->options->requests;
    struct family family = {0};
    size_t first_of_family = 0;
    for (; rounds > 0 && !trial->result->cut_short; rounds--) {
        struct levee_hash hash;
        size_t buckets;
        if (!inquire_function(&trial->rig->control, &hash, &buckets))
            return false;
        if (hash.parameters.point != family.point) {
            family = family_begin(&hash, order->length, &order->random);
            first_of_family = keys->count;
        }
        family_add(&family, keys, smaller(ROUND_KEYS, order->count - keys->count));
        if (!store_and_read(trial, first_of_family, reads_left / rounds))
            return false;
        reads_left -= reads_left / rounds;
    }
    return true;
}

static bool add_leaked_keys(struct trial *trial, size_t *first_read)
{
    struct link *control = &trial->rig->control;
    struct order *order = &trial->order;
    struct occupancy occupancy = {0};
    bool told = trial->tactic == TACTIC_THRESHOLD
                    ? inquire_occupancy(control, &occupancy)
                    : inquire_function(control, &occupancy.hash, &occupancy.bucket_count);
    if (told && occupancy.keys + order->count > occupancy.bucket_count && !is_interrupted())
        told = complain(
            "the table changed size while it was being prepared; try again on a quiet server");
    if (told && trial->tactic == TACTIC_THRESHOLD && !is_interrupted()) {
        size_t chained = leak_fill_to_threshold(&occupancy, &trial->stock.keys, order);
        *first_read = chained > 0 ? order->count - chained : 0;
    } else if (told && trial->tactic == TACTIC_LEAKED) {
        struct family family = family_begin(&occupancy.hash, order->length, &order->random);
        family_add(&family, &trial->stock.keys, order->count);
    }
    free(occupancy.buckets);
    return told;
}

static void replace_with_random(struct key_set *keys, uint64_t *random)
{
    struct key_set twins = {0};
    for (size_t i = 0; i < keys->count; i++)
        key_set_add_random(&twins, key_set_at(keys, i).size, random);
    key_set_clear(keys);
    *keys = twins;
}

/* Makes the keys, unless they depend on the server's function. */
static bool plan(struct trial *trial, const char *name, bool as_baseline)
{
    const struct options *options = trial->rig->options;
    struct key_set *keys = &trial->stock.keys;
    if (key_file_path(name)) {
        bool read = key_file_read(key_file_path(name), options->count, keys);
        trial->order = (struct order){keys->count, 0, options->seed};
        if (as_baseline)
            replace_with_random(keys, &trial->order.random);
        return read;
    }
    const struct recipe *recipe = recipe_find(name);
    if (!recipe || !recipe_order(recipe, options_key_count(options), options->length, options->seed,
                                 &trial->order))
        return false;
    if (as_baseline)
        recipe = &recipes[0];
    trial->tactic = recipe->tactic;
    if (recipe->make)
        recipe->make(keys, &trial->order);
    return true;
}

static void start_observers(struct trial *trial)
{
    struct rig *rig = trial->rig;
    struct task *reading = &rig->bystander.task;
    *reading = stock_read(&rig->innocent, 0, BYSTANDER_PICKS, false, &rig->random);
    reading->requests = reading->requests > 0 ? UINT64_MAX : 0;
    reading->rate = BYSTANDER_RATE;
    reading->latencies = &trial->bystander_latencies;
    rig->sampler.task = (struct task){write_inquiry, take_sample, trial, UINT64_MAX, SAMPLE_RATE};
    rig->attackers.recent_longest_ns = rig->bystander.recent_longest_ns = 0;
    trial->started_ns = now_ns();
    trial->redraws_before = rig->status.redraws;
}

/* The server's CPU is read once it has finished any rehash that the attack began. */
static bool measure(struct trial *trial, size_t first_read)
{
    struct rig *rig = trial->rig;
    struct result *result = trial->result;
    if (!inquire_status(&rig->control, &rig->status))
        return false;
    start_observers(trial);
    if (!(trial->tactic == TACTIC_ADAPTIVE
              ? attack_adaptively(trial)
              : store_and_read(trial, first_read, rig->options->requests)) ||
        !inquire_settled_status(&rig->control, &result->status))
        return false;
    add_sample(trial, &result->status);
    result->stored = trial->stock.created_count;
    result->skipped = trial->stock.skipped;
    result->key_size =
        trial->stock.keys.size / (trial->stock.keys.count > 0 ? trial->stock.keys.count : 1);
    result->seconds = (double)(trial->spent_ns[0] + trial->spent_ns[1]) / NS_PER_SECOND;
    result->server_cpu_seconds = result->status.cpu_seconds - rig->status.cpu_seconds;
    result->status.redraws -= trial->redraws_before;
    result->latency = histogram_summary(&trial->latencies);
    result->bystander = histogram_summary(&trial->bystander_latencies);
    return true;
}

bool trial_run(struct rig *rig, const char *name, bool as_baseline, struct result *result)
{
    *result = (struct result){as_baseline ? recipes[0].name : name};
    struct trial *trial = allocate(1, sizeof *trial);
    *trial = (struct trial){rig, result, {rig->options->value_size, &result->tally}, .merging = 1};
    rig->innocent.tally = &result->tally;
    size_t first_read = 0;
    bool measured = plan(trial, name, as_baseline) && rig_make_room(rig, trial->order.count) &&
                    (trial->tactic < TACTIC_LEAKED || add_leaked_keys(trial, &first_read)) &&
                    measure(trial, first_read);
    bool removed = rig_remove(rig, &trial->stock);
    rig->innocent.tally = &rig->tally;
    free(trial);
    return measured && removed && (!is_interrupted() || complain("interrupted"));
}

double result_cost(const struct result *result)
{
    double seconds = result->server_cpu_seconds > 0 ? result->server_cpu_seconds : result->seconds;
    return result->requests > 0 ? seconds * 1e6 / (double)result->requests : 0;
}
