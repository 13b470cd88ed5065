/* Runs tasks on the attackers' connections and records what they cost, while a bystander reads
 * innocent keys and a sampler watches the table. Functions that return false have complained. */
#ifndef BENCH_LOAD_METER_H
#define BENCH_LOAD_METER_H

#include "load/result.h"
#include "load/rig.h"

struct meter {
    struct rig *rig;
    struct result *result;
    /* The set may keep a redraw or shrink waiting. It is then charged for what it earns towards
     * that, whether or not the rehash falls within the run. */
    bool accrues;
    /* Reading stops when the server has drawn a new function. */
    bool follows;
    bool reading;
    int64_t started_ns;
    int64_t deadlines_ns[OPERATIONS + 1];
    uint64_t redraws_before;
    size_t merged;  /* answers in the newest sample */
    size_t merging; /* answers in each */
    struct histogram latencies;
    struct histogram bystander_latencies;
};

/* For a meter that is zeroed, apart from its first four fields. */
bool meter_start(struct meter *meter);

/* Adds the task to the operation's expense, along with any rehash that it leaves under way and does
 * not accrue for. Each operation has --seconds from its first task. Updates the rig's status. */
bool meter_run(struct meter *meter, enum operation operation, struct task task);

/* Notes the table's figures as the result's. */
void meter_note_table(struct meter *meter);

void meter_finish(struct meter *meter);

#endif
