/* Tells when a script has had its processor time, at no cost to one that ends sooner.
 *
 * A timer on this thread's processor time ticks while scripts are in use, and stops by itself when
 * they are not. A script's time counts from the first tick that finds it, so starting one takes no
 * system call and reads no clock. Counting Lua's instructions would not do: one may take a
 * nanosecond, or compare megabytes. */
#ifndef SCRIPTING_WATCHDOG_H
#define SCRIPTING_WATCHDOG_H

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

enum watchdog_state {
    WATCHDOG_IDLE,
    WATCHDOG_RESTING, /* a script has ended since the last tick */
    WATCHDOG_BEGUN,   /* one runs, and no tick has found it yet */
    WATCHDOG_TIMING,
};

struct watchdog {
    timer_t timer;
    void (*on_expiry)(struct watchdog *watchdog);
    int64_t began_us; /* the signal handler's own */

    /* Shared with the handler. */
    volatile sig_atomic_t ticking;
    volatile sig_atomic_t state;
    volatile sig_atomic_t limit_ms;
    volatile sig_atomic_t spent_ms;
    volatile sig_atomic_t expired;
};

/* `on_expiry` runs in a signal handler, at each tick past the limit. Other threads must block
 * SIGVTALRM, and the watchdog must not move. False if the system refuses a timer. */
bool watchdog_init(struct watchdog *watchdog, void (*on_expiry)(struct watchdog *watchdog));
void watchdog_destroy(struct watchdog *watchdog);

void watchdog_begin(struct watchdog *watchdog, int limit_ms);

static inline void watchdog_end(struct watchdog *watchdog)
{
    watchdog->state = WATCHDOG_RESTING;
}

#endif
