#include "network/pace.h"

enum {
    /* Times are counted in pauses. */
    WINDOW = 20,
    EAGER_SILENCE = 2,
    /* A pause costs about as much as it saves on one request. */
    MIN_ARRIVALS_PER_PAUSE = 3,
    /* A turn that had this many arrivals has little left to gain. */
    FULL_TURN = 16,
    /* An eager client comes once a turn, so that even one is more than this share of arrivals. */
    TOLERATED_EAGER_SHARE = 2 * FULL_TURN,
};

void pace_note_arrival(struct pace *pace, int64_t silence_us, int64_t pause_us)
{
    pace->arrivals++;
    pace->in_turn++;
    pace->eager += silence_us < EAGER_SILENCE * pause_us;
}

bool pace_end_turn(struct pace *pace, int64_t now_us, int64_t pause_us)
{
    size_t in_turn = pace->in_turn;
    int64_t elapsed_us = now_us - pace->window_start_us;
    pace->in_turn = 0;
    if (elapsed_us >= WINDOW * pause_us) {
        bool crowded = pace->arrivals * pause_us > MIN_ARRIVALS_PER_PAUSE * elapsed_us;
        bool patient = pace->eager * TOLERATED_EAGER_SHARE <= pace->arrivals;
        *pace = (struct pace){now_us, .gathering = crowded && patient};
    }
    return pace->gathering && in_turn > 0 && in_turn < FULL_TURN;
}
