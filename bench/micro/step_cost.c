/* The CPU that the keyspace's work takes at ten million keys: in all, and in its worst step. A
 * step is one batch of commands, or one piece of background work.
 *
 * A virtual machine stalls now and then, whatever it runs. So the very same steps are run several
 * times, and a step's own cost is the least of its times. */
#include <assert.h>
#include <stdio.h>

#include "keyspace/changes.h"
#include "keyspace/lookup.h"
#include "keyspace/reclaim.h"
#include "keyspace/rehashing.h"
#include "persistence/snapshot.h"
#include "stopwatch.h"

#define SLOW_SECONDS 0.002

enum {
    RUNS = 3,
    KEYS = 10000000,
    FROZEN_KEYS = 1000000,
    MAX_STEPS = 1000000, /* of a phase */
    BATCH = 32,
    /* While there are commands, one step in this many is background work. */
    BACKGROUND_PERIOD = 16,
    KEY_SIZE = 16,
    EXPIRY_MS = 1000,
    TAPE_SIZE = 64 * 1024,
};

enum phase_name {
    INSERTING,
    FREEZING,
    GROWING,
    REDRAWING,
    SAVING,
    SHRINKING,
    GROWING_TIMED,
    EXPIRING,
    REFILLING,
    FLUSHING,
    PHASES,
};

static const char *const labels[PHASES] = {
    "insert a million keys",
    "freeze them",
    "grow to ten million",
    "redraw, while overwriting a million",
    "save, while overwriting a million",
    "delete 95%, and shrink",
    "grow again, with TTLs",
    "expire all",
    "grow from nothing",
    "flush",
};

struct phase {
    size_t steps;
    double seconds;      /* of all runs */
    double slowest_seen; /* in any run */
    size_t slow_seen;
    double least[MAX_STEPS];
};

/* The commands of a phase, for the keys numbered from `next` up to `end`. */
struct commands {
    size_t next;
    size_t end;
    bool deleting;
    int64_t expiry;
};

struct bench {
    struct settings settings;
    struct memory memory;
    struct keyspace keyspace;
    struct worker worker; /* without a thread, so that every run takes the same steps */
    struct snapshot snapshot;
    bool saving;
    struct phase phases[PHASES];
    size_t index_bytes;
    char tape[TAPE_SIZE]; /* the same entropy for every run */
    size_t tape_used;
};

static bool play_tape(void *context, void *buffer, size_t size)
{
    struct bench *bench = context;
    assert(bench->tape_used + size <= TAPE_SIZE);
    memcpy(buffer, bench->tape + bench->tape_used, size);
    bench->tape_used += size;
    return true;
}

static void run_batch(struct keyspace *keyspace, struct commands *commands)
{
    char text[BATCH][KEY_SIZE];
    struct levee_bytes keys[BATCH];
    struct levee_bytes value = {text[0], (size_t)2 * KEY_SIZE};
    size_t count = size_min(BATCH, commands->end - commands->next);
    memset(text, 'k', sizeof text);
    for (size_t i = 0; i < count; i++) {
        resp_format_integer(text[i], (int64_t)commands->next++);
        keys[i] = (struct levee_bytes){text[i], KEY_SIZE};
    }
    keyspace_prefetch(keyspace->databases, keys, count, NULL);
    for (size_t i = 0; i < count; i++) {
        struct place place = keyspace_find(keyspace, keyspace->databases, keys[i]);
        if (commands->deleting)
            keyspace_delete(keyspace, &place);
        else
            keyspace_set(keyspace, &place, (struct value){value}, commands->expiry);
    }
    if (keyspace->shortage.met)
        abort();
}

/* No rehash is left to wait for its budget. */
static bool tidy(struct keyspace *keyspace)
{
    rehashing_grant(keyspace, UINT32_MAX);
    return memory_trim(keyspace->memory, 0) || reclaim_expired(keyspace) ||
           reclaim_flushed(keyspace) || rehashing_step(keyspace) || reclaim_holes(keyspace, false);
}

static int discard(struct sink *sink, const char *data, size_t size)
{
    (void)sink, (void)data, (void)size;
    return 0;
}

static int close_sink(struct sink *sink, int error)
{
    (void)sink;
    return error;
}

static void on_saved(struct snapshot *snapshot, int error)
{
    if (error)
        abort();
    CONTAINER_OF(snapshot, struct bench, snapshot)->saving = false;
}

/* The loop's part of a snapshot, from its beginning to its end. */
static bool save(struct bench *bench, bool begins)
{
    static struct sink nowhere = {discard, close_sink};
    if (begins) {
        bench->snapshot = (struct snapshot){on_saved, &bench->worker};
        bench->saving =
            snapshot_begin(&bench->snapshot, &bench->keyspace, &nowhere, &(struct rdb_label){0});
        if (!bench->saving)
            abort();
    }
    worker_collect(&bench->worker);
    if (bench->saving)
        snapshot_advance(&bench->snapshot);
    return bench->saving;
}

static void measure(struct bench *bench, enum phase_name name, struct commands commands)
{
    struct phase *phase = &bench->phases[name];
    double last = stopwatch_seconds();
    size_t step = 0;
    for (bool more = true; more; step++) {
        if (commands.next < commands.end && step % BACKGROUND_PERIOD != 0)
            run_batch(&bench->keyspace, &commands);
        else
            more = (name == SAVING ? save(bench, step == 0) : tidy(&bench->keyspace)) ||
                   commands.next < commands.end;
        double seconds = stopwatch_seconds() - last;
        while (worker_run_next(&bench->worker))
            continue;
        last = stopwatch_seconds();
        assert(step < MAX_STEPS);
        if (phase->steps == 0 || seconds < phase->least[step])
            phase->least[step] = seconds;
        phase->seconds += seconds;
        phase->slowest_seen = seconds > phase->slowest_seen ? seconds : phase->slowest_seen;
        phase->slow_seen += seconds > SLOW_SECONDS;
    }
    assert(phase->steps == 0 || phase->steps == step);
    phase->steps = step;
}

static void run(struct bench *bench)
{
    const struct commands none = {0};
    struct keyspace *keyspace = &bench->keyspace;
    bench->tape_used = 0;
    memory_init(&bench->memory);
    if (!keyspace_init(keyspace, &bench->memory, &bench->settings,
                       &(struct levee_table_options){.entropy = {play_tape, bench}}))
        abort();
    measure(bench, INSERTING, (struct commands){0, FROZEN_KEYS});
    struct levee_table *table = keyspace->databases->store->table;
    levee_table_freeze(table);
    measure(bench, FREEZING, none);
    bench->index_bytes = levee_table_statistics(table).freeze.bytes;
    measure(bench, GROWING, (struct commands){FROZEN_KEYS, KEYS});
    levee_table_redraw(table);
    measure(bench, REDRAWING, (struct commands){0, FROZEN_KEYS});
    measure(bench, SAVING, (struct commands){0, FROZEN_KEYS});
    measure(bench, SHRINKING, (struct commands){0, KEYS - KEYS / 20, .deleting = true});
    measure(bench, GROWING_TIMED, (struct commands){0, KEYS, .expiry = EXPIRY_MS});
    keyspace->now_ms = EXPIRY_MS + 1;
    measure(bench, EXPIRING, none);
    measure(bench, REFILLING, (struct commands){0, KEYS});
    keyspace_flush(keyspace, keyspace->databases);
    measure(bench, FLUSHING, none);
    keyspace_destroy(keyspace);
    memory_destroy(&bench->memory);
}

static void print(const char *label, const struct phase *phase)
{
    double worst = 0;
    for (size_t step = 0; step < phase->steps; step++)
        worst = phase->least[step] > worst ? phase->least[step] : worst;
    printf("| %s | %.2f | %.2f | %.2f | %zu of %zu |\n", label, phase->seconds / (double)RUNS,
           worst * 1e3, phase->slowest_seen * 1e3, phase->slow_seen, RUNS * phase->steps);
}

int main(void)
{
    static struct bench bench;
    struct levee_entropy entropy = levee_system_entropy();
    if (!entropy.fill(entropy.context, bench.tape, sizeof bench.tape))
        return EXIT_FAILURE;
    settings_init(&bench.settings);
    worker_init(&bench.worker, NULL);
    for (int i = 0; i < RUNS; i++)
        run(&bench);

    puts("| work | CPU in all, s | worst step, ms | worst time seen, ms | times over 2 ms |\n"
         "|---|---|---|---|---|");
    for (size_t i = 0; i < PHASES; i++)
        print(labels[i], &bench.phases[i]);
    printf("\nFreezing takes %.2f times as long as inserting, and the index %.1f bytes a key.\n",
           bench.phases[FREEZING].seconds / bench.phases[INSERTING].seconds,
           (double)bench.index_bytes / (double)FROZEN_KEYS);
    return EXIT_SUCCESS;
}
