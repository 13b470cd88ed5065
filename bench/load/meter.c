#include "load/meter.h"

#include <math.h>
#include <time.h>

enum {
    BYSTANDER_RATE = 1000,
    BYSTANDER_PICKS = 4096,
    SAMPLE_RATE = 200,
};

static struct sample merge(struct sample earlier, struct sample later)
{
    later.latency_ms = fmax(earlier.latency_ms, later.latency_ms);
    later.bystander_ms = fmax(earlier.bystander_ms, later.bystander_ms);
    if (earlier.colliding_pairs > later.colliding_pairs)
        later.colliding_pairs = earlier.colliding_pairs;
    return later;
}

static void add_sample(struct meter *meter, const struct status *status)
{
    struct result *result = meter->result;
    struct rig *rig = meter->rig;
    struct sample sample = {(double)(now_ns() - meter->started_ns) / NS_PER_SECOND,
                            (double)rig->attackers.recent_longest_ns / NS_PER_MS,
                            (double)rig->bystander.recent_longest_ns / NS_PER_MS,
                            status->colliding_pairs,
                            status->pair_limit,
                            status->redraws - meter->redraws_before};
    rig->attackers.recent_longest_ns = rig->bystander.recent_longest_ns = 0;
    if (sample.colliding_pairs > result->most_colliding_pairs)
        result->most_colliding_pairs = sample.colliding_pairs;
    if (result->sample_count > 0 && meter->merged++ < meter->merging) {
        result->samples[result->sample_count - 1] =
            merge(result->samples[result->sample_count - 1], sample);
        return;
    }
    if (result->sample_count == RESULT_MAX_SAMPLES) {
        result->sample_count /= 2;
        meter->merging *= 2;
        for (size_t i = 0; i < result->sample_count; i++)
            result->samples[i] = merge(result->samples[2 * i], result->samples[2 * i + 1]);
    }
    result->samples[result->sample_count++] = sample;
    meter->merged = 1;
}

static size_t write_inquiry(void *context, uint64_t sequence, struct resp_writer *out)
{
    const struct meter *meter = context;
    const struct resp_string words[] = {{meter->rig->status.is_levee ? "INFO" : "PING", 4},
                                        {"hashtable", 9}};
    resp_write_request(out, words, meter->rig->status.is_levee ? 2 : 1);
    return sequence;
}

static void take_sample(void *context, size_t subject, const struct reply *reply)
{
    (void)subject;
    struct meter *meter = context;
    struct stream *attackers = &meter->rig->attackers;
    struct status status;
    status_parse(reply->text, 0, &status);
    add_sample(meter, &status);
    if (meter->follows && meter->reading && status.redraws != meter->rig->status.redraws)
        attackers->task.requests = attackers->sent;
}

bool meter_start(struct meter *meter)
{
    struct rig *rig = meter->rig;
    if (!inquire_status(&rig->control, &rig->status))
        return false;
    struct task *reading = &rig->bystander.task;
    *reading = stock_read(&rig->innocent, 0, BYSTANDER_PICKS, false, &rig->random);
    reading->requests = reading->requests > 0 ? UINT64_MAX : 0;
    reading->rate = BYSTANDER_RATE;
    reading->latencies = &meter->bystander_latencies;
    rig->sampler.task = (struct task){write_inquiry, take_sample, meter, UINT64_MAX, SAMPLE_RATE};
    rig->attackers.recent_longest_ns = rig->bystander.recent_longest_ns = 0;
    meter->started_ns = now_ns();
    meter->redraws_before = rig->status.redraws;
    meter->merging = 1;
    return true;
}

static bool drive(struct meter *meter, enum operation operation, struct expense *expense)
{
    struct rig *rig = meter->rig;
    int64_t start = now_ns();
    clock_t cpu = clock();
    int64_t *deadline = &meter->deadlines_ns[operation];
    if (*deadline == 0)
        *deadline = start + (int64_t)rig->options->seconds * NS_PER_SECOND;
    meter->reading = operation == OPERATION_HIT || operation == OPERATION_MISS;
    rig->attackers.answered = 0;
    if (start < *deadline)
        rig->lost =
            !streams_drive(&(struct drive){{&rig->attackers, &rig->bystander, &rig->sampler},
                                           *deadline,
                                           false,
                                           meter->result->name});
    expense->requests += rig->attackers.answered;
    expense->seconds += (double)(now_ns() - start) / NS_PER_SECOND;
    expense->tester_cpu_seconds += (double)(clock() - cpu) / CLOCKS_PER_SEC;
    meter->result->cut_short |= rig->attackers.answered < rig->attackers.task.requests;
    return !rig->lost;
}

bool meter_run(struct meter *meter, enum operation operation, struct task task)
{
    struct rig *rig = meter->rig;
    struct expense *expense = &meter->result->expenses[operation];
    struct status before;
    struct status *after = &rig->status;
    if (task.requests == 0)
        return true;
    task.rate = rig->options->rate;
    task.latencies = operation_is_in_total(operation) ? &meter->latencies : NULL;
    rig->attackers.task = task;
    if (!inquire_status(&rig->control, &before) || !drive(meter, operation, expense) ||
        !inquire_status(&rig->control, after))
        return false;
    bool accrues = meter->accrues && (before.waiting || after->waiting);
    if (after->rehashing && !accrues && !inquire_settled_status(&rig->control, after))
        return false;
    expense->server_cpu_seconds += after->cpu_seconds - before.cpu_seconds;
    if (accrues && after->earned_work > before.earned_work)
        expense->server_cpu_seconds +=
            (double)(after->earned_work - before.earned_work) * after->seconds_per_work;
    return true;
}

void meter_note_table(struct meter *meter)
{
    meter->result->status = meter->rig->status;
}

void meter_finish(struct meter *meter)
{
    struct result *result = meter->result;
    add_sample(meter, &meter->rig->status);
    result->redraws = meter->rig->status.redraws - meter->redraws_before;
    result->latency = histogram_summary(&meter->latencies);
    result->bystander = histogram_summary(&meter->bystander_latencies);
}
