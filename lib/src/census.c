#include "census.h"

void census_init(struct census *census, uint32_t buckets)
{
    *census = (struct census){.chains_of_length[0] = buckets};
}

static void change_length(struct census *census, uint32_t from, uint32_t to)
{
    if (from >= CENSUS_LONG_CHAIN) {
        census->keys_in_long_chains -= from;
        from = CENSUS_LONG_CHAIN;
    }
    if (to >= CENSUS_LONG_CHAIN) {
        if (census->keys_in_long_chains == 0 || to > census->long_chain_record)
            census->long_chain_record = to;
        census->keys_in_long_chains += to;
        to = CENSUS_LONG_CHAIN;
    }
    census->chains_of_length[from]--;
    census->chains_of_length[to]++;
}

void census_add(struct census *census, uint32_t length)
{
    census->keys++;
    census->colliding_pairs += length - 1;
    change_length(census, length - 1, length);
}

void census_remove(struct census *census, uint32_t length)
{
    census->keys--;
    census->colliding_pairs -= length - 1;
    change_length(census, length, length - 1);
}

uint32_t census_longest_chain(const struct census *census)
{
    uint32_t long_chains = census->chains_of_length[CENSUS_LONG_CHAIN];
    if (long_chains > 0) {
        uint32_t most = census->keys_in_long_chains - (long_chains - 1) * CENSUS_LONG_CHAIN;
        return most < census->long_chain_record ? most : census->long_chain_record;
    }
    uint32_t length = CENSUS_LONG_CHAIN - 1;
    while (length > 0 && census->chains_of_length[length] == 0)
        length--;
    return length;
}
