/* Where the bytes of a snapshot go. Its functions may block, run on whichever thread writes the
 * snapshot, and return 0 or an errno value. */
#ifndef PERSISTENCE_SINK_H
#define PERSISTENCE_SINK_H

#include <stddef.h>

struct sink {
    /* Takes all of the bytes. Is not called again after a failure. */
    int (*write)(struct sink *sink, const char *data, size_t size);
    /* Called once, last. Without an `error` it makes the snapshot count, and with one it discards
     * what was written. Returns the outcome. */
    int (*close)(struct sink *sink, int error);
};

#endif
