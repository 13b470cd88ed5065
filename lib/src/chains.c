#include "crowd.h"
#include "field.h"

enum levee_status chains_init(struct chains *chains, const struct slots *slots,
                              const struct levee_entropy *entropy, uint32_t buckets, uint32_t side)
{
    *chains = (struct chains){.mask = buckets - 1, .side = side};
    if (levee_hash_draw(&chains->function, entropy) != LEVEE_OK ||
        !field_draw_parameters(entropy, &chains->second_function))
        return LEVEE_NO_ENTROPY;
    chains->buckets = slots_allocate(slots, buckets * sizeof *chains->buckets);
    if (!chains->buckets)
        return LEVEE_NO_MEMORY;
    census_init(&chains->census, buckets);
    return LEVEE_OK;
}

void chains_destroy(struct chains *chains, const struct slots *slots)
{
    overflow_destroy(chains->overflow, slots);
    pages_destroy(&chains->crowds.pages, &slots->allocator, sizeof(struct crowd));
    slots_release(slots, chains->buckets, chains_array_bytes(chains));
    *chains = (struct chains){0};
}

uint32_t chains_link(struct chains *chains, const struct slots *slots, uint32_t slot,
                     size_t key_size, uint64_t hash, bool may_crowd)
{
    uint32_t bucket = chains_bucket(chains, hash);
    uint32_t *word = &chains->buckets[bucket];
    struct survey survey = {0};
    slots_at(slots, slot)->tag = chains_tag(hash);
    if (link_is_slot(*word)) {
        survey = list_survey(slots, *word, chains_tag(hash));
        if (!list_admits(survey, key_size) && may_crowd)
            crowd_form(chains, slots, bucket, survey.length);
    }

    uint32_t length = survey.length + 1;
    if (*word & BUCKET_CROWD)
        length = crowd_join(chains, slots, *word, slot, key_size);
    else
        *word = list_push(slots, *word, slot, LINK_END | chains->side | bucket);
    census_add(&chains->census, length);
    return length;
}

uint32_t chains_unlink(struct chains *chains, const struct slots *slots, uint32_t slot,
                       uint32_t end)
{
    if (slot_is_spilled(slots_at(slots, slot))) {
        uint32_t crowd = overflow_remove(chains->overflow, slots_at(slots, slot));
        census_remove(&chains->census, crowd_leave(chains, slots, crowd));
        return 0;
    }
    uint32_t word = chains->buckets[end & chains->mask];
    uint32_t *first = chains_first(chains, end & chains->mask);
    uint32_t walked = list_length(slots, *first);
    *first = list_remove(slots, *first, slot);
    census_remove(&chains->census, word & BUCKET_CROWD ? crowd_leave(chains, slots, word) : walked);
    return walked;
}

void chains_renumber(struct chains *chains, const struct slots *slots, uint32_t from, uint32_t to,
                     uint32_t end)
{
    if (slot_is_spilled(slots_at(slots, from))) {
        *overflow_record(chains->overflow, slots_at(slots, from)) = to;
        return;
    }
    uint32_t *first = chains_first(chains, end & chains->mask);
    *first = list_divert(slots, *first, from, to + 1);
}
