/* One run of one command, and what every handler needs: reading arguments, looking keys up, and
 * replying. A handler writes exactly one reply, or suspends. It need not check for want of memory
 * in a change or a reply: its unit of work (unit.h) is then undone. */
#ifndef DISPATCH_CALL_H
#define DISPATCH_CALL_H

#include "dispatch/service.h"
#include "dispatch/work_limit.h"
#include "keyspace/changes.h"
#include "keyspace/lookup.h"

#define CALL_REDACTED "(redacted)"

#define ERROR_SYNTAX "ERR syntax error"
#define ERROR_NOT_INTEGER "ERR value is not an integer or out of range"
/* Some clients match the whole of this text. */
#define ERROR_LOADING "LOADING Redis is loading the dataset in memory"
#define ERROR_NO_MEMORY "OOM the server could not get memory for this command"
#define ERROR_REPLY_SIZE "ERR the reply would pass 'max-reply-size'; ask for less at a time"

enum {
    /* For a command that takes no list of keys, counting its name. Each may cost a search. */
    CALL_MAX_OPTIONS = 1024,
    /* Bytes of an argument that an error repeats. */
    CALL_QUOTE_SIZE = 128,
    /* Keys that are fetched into cache together. */
    CALL_PREFETCH_KEYS = 64,
    /* Work is counted in bytes matched or copied. A turn's worth takes about half a millisecond. */
    CALL_TURN_WORK = 256 * 1024,
    CALL_KEY_WORK = 32, /* for looking at a key at all */
    /* Up to these sizes of request, a QUICK command is quick. */
    CALL_SHORT_REQUEST = 4096,
    CALL_FEW_ARGUMENTS = 16, /* each may bring a reply of 15 KB */
};

struct call {
    struct client *client;
    struct service *service;
    struct keyspace *keyspace;
    struct resp_writer *reply;
    struct verb *verb;                   /* NULL if the command is unknown */
    const struct resp_string *arguments; /* the first is the command's name */
    size_t count;
    size_t size;               /* of the request, in bytes */
    struct work_limit *within; /* of the transaction or script that this runs in, or NULL */
    size_t work;               /* that grows with the data rather than with the request */
    struct resp_mark mark;     /* where its reply starts */
    uint32_t *guesses;         /* the likely slots of a group of its keys */
    uint32_t first_guessed;    /* the number of that group's first key */
    uint32_t guess_count;
    bool failed;
    bool suspended; /* it wrote no reply, and is to be called again in a later turn */
    bool timed;
    bool ran_queue;      /* it is an EXEC, and its watches held */
    const char *stopped; /* the error for a transaction or script that has passed a limit */
};

/* As call_prepare, where the verb is known. Field by field, because a compiler clears a whole
 * struct of this size with an instruction that is slow to start. */
static inline void call_prepare_as(struct call *call, struct client *client,
                                   const struct resp_request *request, struct verb *verb)
{
    call->client = client;
    call->service = service_of(client);
    call->keyspace = &service_of(client)->keyspace;
    call->reply = &client->replies;
    call->verb = verb;
    call->arguments = request->arguments;
    call->count = request->count;
    call->size = request->size;
    call->within = NULL;
    call->work = 0;
    call->first_guessed = call->guess_count = 0;
    call->failed = call->suspended = call->timed = false;
}

/* There must be at least one argument. */
static inline void call_prepare(struct call *call, struct client *client,
                                const struct resp_request *request)
{
    call_prepare_as(
        call, client, request,
        registry_resolve(&service_of(client)->registry, request->arguments, request->count));
}

/* The command's flags. EXEC also has those that matter of the commands in its queue. */
static inline uint32_t call_flags(const struct call *call)
{
    const uint32_t inherited =
        WRITES | READS | GROWS | SHOWS_DATA | SETS_STATE | ADMIN | RUNS_SCRIPT;
    uint32_t flags = call->verb->command->flags;
    return flags & RUNS_QUEUE ? flags | (call->client->transaction.flags & inherited) : flags;
}

/* Whether a call with these flags is a transaction that may change more than keys. */
static inline bool call_needs_checkpoint(uint32_t flags)
{
    return flags & RUNS_QUEUE && flags & (SETS_STATE | ADMIN);
}

static inline bool call_may_be_slow(const struct call *call)
{
    return !(call->verb->command->flags & QUICK) || call->size > CALL_SHORT_REQUEST ||
           call->count > CALL_FEW_ARGUMENTS;
}

static inline struct levee_bytes call_bytes(const struct call *call, size_t index)
{
    return (struct levee_bytes){call->arguments[index].data, call->arguments[index].size};
}

/* `word` is in lower case. */
static inline bool call_is(const struct call *call, size_t index, const char *word)
{
    return text_is(call->arguments[index], word);
}

/* An argument, unless it is the password, or may be a guess at it. */
struct resp_string call_quotable(const struct call *call, size_t index);

/* The same for SLOWLOG and MONITOR, which also hide what stands in a password's place. Only if it
 * `hashes` does it know a password that the server has as a hash. */
struct resp_string call_shown(const struct call *call, size_t index, bool hashes);

/* The two arguments that "%.*s" takes to show it in an error. */
#define CALL_QUOTE(call, index) TEXT_UP_TO(call_quotable(call, index), CALL_QUOTE_SIZE)

/* Replaces whatever the call has replied so far. Returns false. */
PRINTF_LIKE(2) bool call_fail(struct call *call, const char *format, ...);

/* Loses the unit of work, for memory that a handler asked for itself. */
void call_fail_memory(struct call *call);

/* For a script that has passed a limit. Its unit of work is undone, and gets `error`, which must
 * last until then. */
void call_stop(struct call *call, const char *error);

/* Whether there are not too many arguments, and no key is too long. */
bool call_check_sizes(const struct call *call, struct problem *problem);

static inline bool call_fits(const struct call *call, struct problem *problem)
{
    return (call->count <= CALL_MAX_OPTIONS && call->size <= ENTRY_MAX_KEY_SIZE) ||
           call_check_sizes(call, problem);
}

bool call_fail_arity(struct call *call);
bool call_fail_subcommand(struct call *call);

/* These reply with an error if they return false or NULL. */
bool call_integer(struct call *call, size_t index, int64_t *value);
bool call_int32(struct call *call, size_t index, int64_t *value);
struct database *call_database(struct call *call, int64_t number);

/* The slot that prefetching found for the key at `index`, or LEVEE_NO_SLOT. */
static inline uint32_t call_guess(const struct call *call, size_t index)
{
    size_t key = index > 1 && call->verb->command->keys.step == 2 ? index / 2 : index - 1;
    key -= call->first_guessed;
    return key < call->guess_count ? call->guesses[key] : LEVEE_NO_SLOT;
}

/* Looks up the key at `index` in the client's database. call_read also counts a hit or a miss, and
 * so does call_inspect, which eviction does not take for a use. */
INLINED struct place call_find(struct call *call, size_t index)
{
    return keyspace_find_guessed(call->keyspace, call->client->database, call_bytes(call, index),
                                 call_guess(call, index));
}

struct place call_read(struct call *call, size_t index);
struct place call_inspect(struct call *call, size_t index);

/* For a loop over many keys: fetches the next group when `index` is at its start. */
void call_prefetch(struct call *call, size_t index);

/* Whether a search has had its share of this turn. */
static inline bool call_is_spent(const struct call *call)
{
    return call->work > CALL_TURN_WORK;
}

/* For a spent call. Suspends it, and returns false. In a transaction, which cannot pause, it may go
 * on for another share until the work limit is passed. */
bool call_go_on(struct call *call);

void call_reply_ok(struct call *call);
void call_reply_count(struct call *call, size_t count);

/* Part of a value. A large part is lent rather than copied. */
void call_reply_range(struct call *call, struct value value, size_t start, size_t size);

/* The value, or null if the key is absent. */
void call_reply_value(struct call *call, const struct place *place);

/* The whole of `text`, a scratch writer, which is then cleared. */
void call_reply_text(struct call *call, struct resp_writer *text);

#endif
