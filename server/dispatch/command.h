/* One row for each command. It drives dispatch, prefetching, COMMAND and the command reference. */
#ifndef DISPATCH_COMMAND_H
#define DISPATCH_COMMAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct call;
struct settings;

enum command_flag {
    /* Redis's flags, in the order that COMMAND shows them. */
    WRITES = 1 << 0,
    READS = 1 << 1,
    GROWS = 1 << 2, /* refused at maxmemory */
    ADMIN = 1 << 3,
    NO_SCRIPT = 1 << 4,
    WHILE_LOADING = 1 << 5,
    WHILE_STALE = 1 << 6,
    NO_SLOWLOG = 1 << 7,
    FAST = 1 << 8,
    BEFORE_LOGIN = 1 << 9,
    NO_ASYNC_LOADING = 1 << 10,
    NO_MULTI = 1 << 11,
    WHILE_BUSY = 1 << 12,

    /* Redis's ACL categories, where they do not follow from the flags. */
    IN_KEYSPACE = 1 << 13,
    IN_STRING = 1 << 14,
    IN_ADMIN = 1 << 15,
    IN_DANGEROUS = 1 << 16,
    IN_CONNECTION = 1 << 17,
    IN_TRANSACTION = 1 << 18,
    IN_SCRIPTING = 1 << 19,

    /* Levee's own. */
    UNQUEUED = 1 << 20, /* runs at once after MULTI */
    SECRET = 1 << 21,   /* its arguments stay out of SLOWLOG and MONITOR */
    DEBUGGING = 1 << 22,
    RUNS_QUEUE = 1 << 23,
    QUICK = 1 << 24,         /* its work is in proportion to its request and its reply */
    SHOWS_DATA = 1 << 25,    /* not a read, but its reply depends on the keys */
    MANY_WRITES = 1 << 26,   /* it may run out of memory half way, so it needs the undo log */
    SETS_STATE = 1 << 27,    /* it changes its client, the settings or the scripts */
    COMMITS_FIRST = 1 << 28, /* it must not see a change that could still be undone */
    KEEPS_VALUE = 1 << 29,   /* it stores a large argument without copying it */
    MANY_DELETES = 1 << 30,  /* it needs the undo log while a snapshot may hold it up half way */

    ANY_TIME = WHILE_LOADING | WHILE_STALE,
};

/* Whether it writes is known only as it runs. An enum cannot hold this bit. */
#define RUNS_SCRIPT (UINT32_C(1) << 31)

/* More flags, that no transaction inherits. */
enum command_trait {
    PUBSUB = 1 << 0,           /* Redis's flag and category */
    WHILE_SUBSCRIBED = 1 << 1, /* in RESP2, where a reply could be taken for a message */
    PUBLISHES = 1 << 2,
};

/* Which arguments are keys. `last` may be -1, for the last argument. */
struct key_positions {
    int first;
    int last;
    int step;
    const char *use;        /* Redis's key-spec flags, separated by spaces */
    const char *second_use; /* where the second key's differ */
    bool counted;           /* the argument before the first says how many there are */
};

/* clang-format off */
#define NO_KEYS {0}
#define ONE_KEY(use) {1, 1, 1, use}
#define SUBCOMMAND_KEY(use) {2, 2, 1, use}
#define TWO_KEYS(use, second_use) {1, 2, 1, use, second_use}
#define EVERY_KEY(step, use) {1, -1, step, use}
#define COUNTED_KEYS(first, use) {first, -1, 1, use, NULL, true}
#define NO_KEYS_BUT_A_LIST {0, -1} /* which may be as long as a list of keys */
/* clang-format on */

struct command {
    const char *name;               /* a subcommand is "parent|child", and follows its parent */
    void (*run)(struct call *call); /* NULL for a parent that does nothing alone */
    int arity;                      /* with the name; -n means at least n */
    uint32_t flags;
    struct key_positions keys;
    const char *since;  /* the version of Redis that brought it */
    const char *syntax; /* see commands/syntax.h */
    const char *summary;
    const char *tips; /* separated by spaces, or NULL */
    unsigned traits;
};

#define TIP_UNSTABLE "nondeterministic_output"
#define TIP_UNORDERED "nondeterministic_output_order"
#define TIP_ROUTE(request, response) "request_policy:" request " response_policy:" response

struct command_group {
    const char *name;
    const struct command *commands;                      /* ends with a row whose name is NULL */
    bool (*is_enabled)(const struct settings *settings); /* NULL if it always is */
};

#endif
