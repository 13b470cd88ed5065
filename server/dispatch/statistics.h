/* The counters that INFO shows and CONFIG RESETSTAT clears. */
#ifndef DISPATCH_STATISTICS_H
#define DISPATCH_STATISTICS_H

#include <stddef.h>
#include <stdint.h>

enum {
    STATISTICS_SAMPLES = 16,
    /* More than the codes that the server has, and then some that scripts make up. */
    STATISTICS_OWN_CODES = 16,
    STATISTICS_ERROR_CODES = STATISTICS_OWN_CODES + 48,
};

struct traffic {
    uint64_t commands;
    uint64_t input_bytes;
    uint64_t output_bytes;
};

struct error_count {
    char code[32];
    uint64_t count;
};

/* Starts zeroed. */
struct statistics {
    struct traffic traffic;
    uint64_t rejected_connections;
    uint64_t failed_logins;
    uint64_t failed_handshakes;
    uint64_t reads;
    uint64_t writes;
    uint64_t errors;
    uint64_t redraws;
    uint64_t freezes;
    uint64_t thaws;
    uint64_t scripts_out_of_time;
    uint64_t scripts_out_of_memory;
    uint64_t full_syncs;
    uint64_t partial_syncs;
    uint64_t refused_partial_syncs;
    int64_t longest_background_us;
    struct error_count error_counts[STATISTICS_ERROR_CODES]; /* the used ones come first */

    struct traffic samples[STATISTICS_SAMPLES];
    int64_t sample_times_us[STATISTICS_SAMPLES];
    size_t sample_count;
};

/* `message` starts with its code. */
void statistics_count_error(struct statistics *statistics, const char *message);

/* The same, for a script's. A code that is no plain word, or finds no room, counts as ERR. */
void statistics_count_script_error(struct statistics *statistics, const char *message);

/* Call at a steady pace. */
void statistics_sample(struct statistics *statistics, int64_t now_us);

/* Traffic per second, over the recent samples. */
struct traffic statistics_rates(const struct statistics *statistics);

#endif
