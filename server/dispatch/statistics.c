#include "dispatch/statistics.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

#include "support/units.h"

/* A new code gets one of the first `room` places. False if there is none. */
static bool count_code(struct statistics *statistics, const char *message, size_t room)
{
    size_t size = size_min(strcspn(message, " "), sizeof statistics->error_counts->code - 1);
    for (size_t i = 0; i < STATISTICS_ERROR_CODES; i++) {
        struct error_count *known = &statistics->error_counts[i];
        if (known->count == 0 && i >= room)
            break;
        if (known->count == 0)
            memcpy(known->code, message, size);
        if (strlen(known->code) == size && memcmp(known->code, message, size) == 0) {
            known->count++;
            return true;
        }
    }
    return false;
}

void statistics_count_error(struct statistics *statistics, const char *message)
{
    statistics->errors++;
    count_code(statistics, message, STATISTICS_ERROR_CODES);
}

void statistics_count_script_error(struct statistics *statistics, const char *message)
{
    size_t size = 0;
    while (isalnum((unsigned char)message[size]) || message[size] == '_')
        size++;
    if (size > 0 && message[size] == ' ' &&
        count_code(statistics, message, STATISTICS_ERROR_CODES - STATISTICS_OWN_CODES))
        statistics->errors++;
    else
        statistics_count_error(statistics, "ERR");
}

void statistics_sample(struct statistics *statistics, int64_t now_us)
{
    size_t next = statistics->sample_count++ % STATISTICS_SAMPLES;
    statistics->samples[next] = statistics->traffic;
    statistics->sample_times_us[next] = now_us;
}

static uint64_t per_second(uint64_t amount, int64_t elapsed_us)
{
    return elapsed_us > 0 ? amount * US_PER_SECOND / (uint64_t)elapsed_us : 0;
}

struct traffic statistics_rates(const struct statistics *statistics)
{
    size_t oldest = size_excess(statistics->sample_count, STATISTICS_SAMPLES) % STATISTICS_SAMPLES;
    size_t newest = size_excess(statistics->sample_count, 1) % STATISTICS_SAMPLES;
    const struct traffic *from = &statistics->samples[oldest];
    const struct traffic *to = &statistics->samples[newest];
    int64_t elapsed = statistics->sample_times_us[newest] - statistics->sample_times_us[oldest];
    return (struct traffic){per_second(to->commands - from->commands, elapsed),
                            per_second(to->input_bytes - from->input_bytes, elapsed),
                            per_second(to->output_bytes - from->output_bytes, elapsed)};
}
