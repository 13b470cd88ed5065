/* One run of a script, and the commands that it calls. Those run as the script's client, and their
 * replies are written after its own and then taken back. Knows nothing of Lua. */
#ifndef SCRIPTING_RUN_H
#define SCRIPTING_RUN_H

#include "dispatch/call.h"
#include "scripting/script.h"

/* Holds the lines of redis.log to a number each second. Starts zeroed. */
struct log_allowance {
    int64_t renewal_us;
    unsigned lines;
};

struct run {
    struct call *call; /* the EVAL */
    struct script *script;
    size_t key_count;
    bool is_read_only;
    struct work_limit limit;
    struct log_allowance *log_allowance;

    int version; /* of RESP, for its commands' replies */
    bool has_written;
    size_t largest_reply;
    bool is_seeded;
    unsigned short random[3];
};

enum command_outcome {
    COMMAND_REPLIED, /* from the EVAL's mark on, perhaps with an error */
    COMMAND_OUT_OF_TIME,
    COMMAND_SHORT_OF_MEMORY,
};

/* The error that a write with these flags would get now, or NULL. */
const char *run_write_refusal(const struct run *run, uint32_t flags);

enum command_outcome run_command(struct run *run, const struct resp_request *request);

/* For redis.log. */
void run_log(struct run *run, enum log_level level, const char *text);

#endif
