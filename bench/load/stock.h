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
    size_t offered;    /* keys that a task to store has been made for */
    size_t first;      /* of the task to store */
    size_t skipped;    /* keys that were there already */
    uint32_t *created; /* numbers of keys */
    size_t created_count;
    uint32_t *picks; /* what a task to read goes round */
    size_t pick_count;
    char *value;
};

/* Stores the keys that were added since the last such task. */
struct task stock_store(struct stock *stock);

/* Reads created keys from number `first` up, evenly or by Zipf's law. */
struct task stock_read(struct stock *stock, size_t first, uint64_t requests, bool zipf,
                       uint64_t *random);

struct task stock_remove(struct stock *stock);

void stock_clear(struct stock *stock);

#endif
