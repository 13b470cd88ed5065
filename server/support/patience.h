/* Waiting at start for a port or a file that a server on its way out still holds. A process that is
 * killed lets go of those only after the kernel has taken back its memory. */
#ifndef SUPPORT_PATIENCE_H
#define SUPPORT_PATIENCE_H

#include <stdbool.h>
#include <stdint.h>

/* Starts zeroed. */
struct patience {
    int64_t began_us;
    int64_t renewed_us;
};

/* Sleeps for a moment, or returns false if it is time to give up. */
bool patience_wait(struct patience *patience);

#endif
