#include "scripting/watchdog.h"

#include <errno.h>

#include "support/system.h"
#include "support/units.h"

enum {
    /* About as fine as the kernel keeps such timers. */
    TICK_NS = 4 * 1000 * 1000
};

static void set_ticking(struct watchdog *watchdog, bool ticking)
{
    struct timespec period = {0, ticking ? TICK_NS : 0};
    watchdog->ticking = ticking;
    timer_settime(watchdog->timer, 0, &(struct itimerspec){period, period}, NULL);
}

static void tick(struct watchdog *watchdog)
{
    if (watchdog->state == WATCHDOG_IDLE)
        set_ticking(watchdog, false);
    if (watchdog->state <= WATCHDOG_RESTING) {
        watchdog->state = WATCHDOG_IDLE;
        return;
    }
    int64_t now_us = system_cpu_us();
    if (watchdog->state == WATCHDOG_BEGUN)
        watchdog->began_us = now_us;
    watchdog->state = WATCHDOG_TIMING;
    watchdog->spent_ms = (sig_atomic_t)((now_us - watchdog->began_us) / US_PER_MS);
    if (watchdog->spent_ms >= watchdog->limit_ms) {
        watchdog->expired = true;
        watchdog->on_expiry(watchdog);
    }
}

static void on_signal(int number, siginfo_t *signal, void *context)
{
    (void)number;
    (void)context;
    int error = errno;
    if (signal->si_code == SI_TIMER)
        tick(signal->si_value.sival_ptr);
    errno = error;
}

bool watchdog_init(struct watchdog *watchdog, void (*on_expiry)(struct watchdog *watchdog))
{
    *watchdog = (struct watchdog){.on_expiry = on_expiry};
    struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_RESTART};
    struct sigevent event = {
        .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGVTALRM, .sigev_value.sival_ptr = watchdog};
    /* A blocked signal is inherited from whatever started the server. */
    sigset_t ours;
    sigemptyset(&ours);
    sigaddset(&ours, SIGVTALRM);
    return sigaction(SIGVTALRM, &action, NULL) == 0 &&
           pthread_sigmask(SIG_UNBLOCK, &ours, NULL) == 0 &&
           timer_create(CLOCK_THREAD_CPUTIME_ID, &event, &watchdog->timer) == 0;
}

void watchdog_destroy(struct watchdog *watchdog)
{
    timer_delete(watchdog->timer);
}

void watchdog_begin(struct watchdog *watchdog, int limit_ms)
{
    watchdog->limit_ms = limit_ms;
    watchdog->spent_ms = 0;
    watchdog->expired = false;
    /* From here on, no tick stops the timer. */
    watchdog->state = WATCHDOG_BEGUN;
    if (!watchdog->ticking)
        set_ticking(watchdog, true);
}
