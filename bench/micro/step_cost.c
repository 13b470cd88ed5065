/* The CPU that the keyspace's work takes at ten million keys: in all, and in its worst step. A
 * step is one batch of commands, or one piece of background work. */
#include <stdio.h>

#include "keyspace/upkeep.h"
#include "stopwatch.h"

#define SLOW_SECONDS 0.002

enum {
    KEYS = 10000000,
    FROZEN_KEYS = 1000000,
    IDLE_STEPS = 100000,
    SPINS = 50000,
    BATCH = 32,
    KEY_SIZE = 16,
    EXPIRY_MS = 1000,
};

struct bench {
    struct settings settings;
    struct memory memory;
    struct keyspace keyspace;
    size_t next;
    size_t end;
    int64_t expiry;
};

static bool change_batch(struct bench *bench, bool deleting)
{
    struct keyspace *keyspace = &bench->keyspace;
    char text[BATCH][KEY_SIZE];
    struct levee_bytes keys[BATCH];
    size_t count = size_min(BATCH, bench->end - bench->next);
    for (size_t i = 0; i < count; i++) {
        memset(text[i], 'k', KEY_SIZE);
        resp_format_integer(text[i], (int64_t)bench->next++);
        keys[i] = (struct levee_bytes){text[i], KEY_SIZE};
    }
    keyspace_prefetch(keyspace->databases, keys, count, NULL);
    for (size_t i = 0; i < count; i++) {
        struct place place = keyspace_find(keyspace, keyspace->databases, keys[i]);
        if (deleting)
            keyspace_delete(keyspace, &place);
        else if (!keyspace_set(keyspace, &place,
                               (struct levee_bytes){text[0], (size_t)2 * KEY_SIZE}, bench->expiry))
            abort();
    }
    return count > 0;
}

/* A call may do nothing but notice that commands have been driving the rehash. */
static bool rehash(struct keyspace *keyspace)
{
    const struct store *store = keyspace->databases->store;
    return upkeep_rehash(keyspace) || (store && levee_table_statistics(store->table).rehashing);
}

static bool insert(struct bench *bench)
{
    return change_batch(bench, false) || rehash(&bench->keyspace);
}

static bool tidy(struct bench *bench)
{
    struct keyspace *keyspace = &bench->keyspace;
    return memory_trim(&bench->memory, 0) || upkeep_expire(keyspace) ||
           upkeep_free_flushed(keyspace) || rehash(keyspace) || upkeep_compact(keyspace);
}

static bool remove_keys(struct bench *bench)
{
    return change_batch(bench, true) || tidy(bench);
}

/* Shows what the machine itself adds to a step. */
static bool spin(struct bench *bench)
{
    for (int i = 0; i < SPINS; i++)
        __asm__ volatile("");
    return ++bench->next < bench->end;
}

/* Returns the total. */
static double measure(const char *name, struct bench *bench, bool (*step)(struct bench *))
{
    double start = stopwatch_seconds();
    double last = start;
    double worst = 0;
    size_t steps = 0;
    size_t slow = 0;
    for (bool more = true; more;) {
        more = step(bench);
        double now = stopwatch_seconds();
        worst = now - last > worst ? now - last : worst;
        steps++;
        slow += now - last > SLOW_SECONDS;
        last = now;
    }
    if (name)
        printf("| %s | %.3f | %.3f | %zu of %zu |\n", name, last - start, worst * 1e3, slow, steps);
    return last - start;
}

static double fill(const char *name, struct bench *bench, size_t count, int64_t expiry)
{
    bench->next = 0;
    bench->end = count;
    bench->expiry = expiry;
    return measure(name, bench, insert);
}

int main(void)
{
    static struct bench bench;
    struct keyspace *keyspace = &bench.keyspace;
    settings_init(&bench.settings);
    memory_init(&bench.memory);
    if (!keyspace_init(keyspace, &bench.memory, &bench.settings,
                       &(struct levee_table_options){.entropy = levee_system_entropy()}))
        return EXIT_FAILURE;
    struct database *database = keyspace->databases;

    puts("| work | CPU in all, s | worst step, ms | steps over 2 ms |\n|---|---|---|---|");
    bench.end = IDLE_STEPS;
    measure("control: a counting loop", &bench, spin);
    double inserting = fill("insert a million keys", &bench, FROZEN_KEYS, NO_EXPIRY);
    levee_table_freeze(database->store->table);
    double freezing = measure("freeze them", &bench, tidy);
    size_t index_bytes = levee_table_statistics(database->store->table).freeze.bytes;
    fill("grow to ten million", &bench, KEYS, NO_EXPIRY);
    levee_table_redraw(database->store->table);
    measure("redraw", &bench, tidy);
    bench.next = 0;
    bench.end = KEYS - KEYS / 20;
    measure("delete 95%, and shrink", &bench, remove_keys);
    fill(NULL, &bench, KEYS, EXPIRY_MS);
    keyspace->now_ms = EXPIRY_MS + 1;
    measure("expire all", &bench, tidy);
    fill(NULL, &bench, KEYS, NO_EXPIRY);
    keyspace_flush(keyspace, database);
    measure("flush", &bench, tidy);
    printf("\nFreezing takes %.2f times as long as inserting, and the index %.1f bytes a key.\n",
           freezing / inserting, (double)index_bytes / FROZEN_KEYS);
    return EXIT_SUCCESS;
}
