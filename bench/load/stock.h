/* A key set as the server holds it. Keys are stored only where they are absent, and only those
 * that this run created are read or removed. Each has its own value, so a mix-up shows. */
#ifndef BENCH_LOAD_STOCK_H
#define BENCH_LOAD_STOCK_H

#include "keys/key_set.h"
#include "load/stream.h"

struct tally {
    uint64_t errors;
    uint64_t wrong_replies;
};

/* Starts zeroed, apart from the first two fields. */
struct stock {
    size_t value_size;
    struct tally *tally;
    struct key_set keys;
    struct key_set absent; /* keys that must not be found */
    size_t offered;        /* keys that a task to store has been made for */
    size_t first;          /* of the task to store */
    size_t skipped;        /* keys that were there already */
    uint32_t *created;     /* numbers of keys */
    size_t created_count;
    size_t removing; /* what `created_count` was when the task to remove was made */
    uint32_t *picks; /* what a task to read goes round */
    size_t pick_count;
    char *value;
};

/* Stores the keys below number `end` that no earlier task was made for. */
struct task stock_store(struct stock *stock, size_t end);

/* Reads created keys from number `first` up, evenly or by Zipf's law. */
struct task stock_read(struct stock *stock, size_t first, uint64_t requests, bool zipf,
                       uint64_t *random);

/* Reads the absent keys, evenly. */
struct task stock_miss(struct stock *stock, uint64_t requests, uint64_t *random);

/* Makes the created keys from number `first` up the next to be removed, in random order. Returns
 * how many they are. Otherwise the newest go first. */
size_t stock_shuffle(struct stock *stock, size_t first, uint64_t *random);

/* Removes the next `count` created keys, each with its own request. */
struct task stock_remove(struct stock *stock, size_t count);

/* Removes all of them with one request. */
struct task stock_remove_at_once(struct stock *stock);

/* Adds the keys that the last task removed to the absent ones. */
void stock_recall_removed(struct stock *stock);

void stock_clear(struct stock *stock);

#endif
