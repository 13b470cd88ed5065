#include "dispatch/commit.h"

#include <unistd.h>

#include "dispatch/execute.h"
#include "dispatch/messages.h"
#include "keyspace/shortage.h"
#include "keyspace/undo.h"

#define MAX_PENDING_BYTES (4 * MIB)
#define MAX_KEPT_CAPACITY (256 * KIB)

enum {
    /* Of the overdraft, that pending changes may take. */
    PENDING_SHARE = 4
};

/* A provisional reply. The requests that would make it again follow. */
struct note {
    struct client *client;
    struct database *database;
    struct resp_mark start;
    size_t end;
    size_t requests_size; /* 0 for a write */
    size_t array_size;    /* of a transaction, or 0 */
    int version;
    bool quick;
};

void commit_open(struct service *service, struct feed_reader reader)
{
    commit_pending(service);
    service->feed.reader = reader;
    feed_open_or_close(&service->feed, &service->keyspace);
}

void commit_close(struct service *service)
{
    commit_open(service, (struct feed_reader){0});
    resp_writer_clear(&service->provisional);
}

void commit_set_follower(struct service *service, struct feed_follower follower)
{
    commit_pending(service);
    service->feed.follower = follower;
    feed_open_or_close(&service->feed, &service->keyspace);
}

bool commit_is_due(const struct service *service)
{
    const struct budget *budget = &service->memory->budget;
    size_t held = budget_uncommitted(budget);
    return held > MAX_PENDING_BYTES ||
           (budget->limits.memory > 0 && held > budget_overdraft(budget) / PENDING_SHARE);
}

bool commit_note_reply(const struct call *call, uint32_t flags)
{
    struct resp_writer *notes = &call->service->provisional;
    const struct transaction *transaction = &call->client->transaction;
    struct resp_mark mark = resp_writer_mark(notes);
    struct note note = {
        call->client,      call->client->database,          call->mark,
        call->reply->size, .version = call->reply->version, .quick = !call_may_be_slow(call)};
    resp_write_raw(notes, (const char *)&note, sizeof note);
    bool can_run_again = !(flags & WRITES) && !call_needs_checkpoint(flags);
    if (can_run_again && flags & RUNS_QUEUE) {
        note.array_size = transaction->count;
        resp_write_raw(notes, transaction->queue.data, transaction->queue.size);
    } else if (can_run_again) {
        resp_write_request(notes, call->arguments, call->count);
    }
    if (notes->failed) {
        resp_writer_rewind(notes, mark);
        return false;
    }
    note.requests_size = notes->size - mark.size - sizeof note;
    if (note.requests_size > 0)
        memcpy(notes->data + mark.size, &note, sizeof note);
    return true;
}

static struct note note_at(const char *position)
{
    struct note note;
    memcpy(&note, position, sizeof note);
    return note;
}

/* False if that would take too much memory or time. */
static bool run_again(const struct note *note, const char *requests, struct work_limit *limit)
{
    struct client *client = note->client;
    struct keyspace *keyspace = client->clients->keyspace;
    struct resp_mark start = resp_writer_mark(&client->replies);
    struct database *database = client->database;
    int version = client->replies.version;
    client->database = note->database;
    client->replies.version = note->version;
    if (note->array_size > 0)
        resp_write_array(&client->replies, note->array_size);
    bool ran = execute_queue(client, (struct resp_string){requests, note->requests_size}, start,
                             note->quick ? &(struct work_limit){0} : limit) == QUEUE_RAN &&
               !keyspace->shortage.met;
    shortage_end(keyspace);
    client->database = database;
    client->replies.version = version;
    if (!ran)
        resp_writer_rewind(&client->replies, start);
    return ran;
}

/* Rewrites one client's replies, keeping those between the noted ones. Returns the next note. */
static const char *revise(const char *position, const char *end, struct work_limit *limit)
{
    struct note first = note_at(position);
    struct client *client = first.client;
    struct service *service = service_of(client);
    struct resp_writer *replies = &client->replies;
    size_t base = first.start.size;
    size_t size = size_excess(replies->size, base);
    char *old = client->state == CLIENT_DEAD
                    ? NULL
                    : memory_allocate(service->memory, MEMORY_SCRATCH, size);
    if (old) {
        memcpy(old, replies->data + base, size);
        resp_writer_rewind(replies, first.start);
    }
    size_t copied = base;
    while (position < end && note_at(position).client == client) {
        struct note note = note_at(position);
        const char *requests = position + sizeof note;
        position = requests + note.requests_size;
        if (old)
            resp_write_raw(replies, old + (copied - base), note.start.size - copied);
        copied = note.end;
        if (old && !replies->failed &&
            (note.requests_size == 0 || !run_again(&note, requests, limit))) {
            statistics_count_error(&service->statistics, commit_refusal(service));
            client_write_error(client, commit_refusal(service));
        }
    }
    if (old)
        resp_write_raw(replies, old + (copied - base), base + size - copied);
    if (!old || replies->failed)
        client_kill(client);
    memory_release(service->memory, MEMORY_SCRATCH, old, size);
    return position;
}

void commit_undo(struct service *service, size_t size)
{
    if (undo_since(&service->keyspace, size))
        return;
    log_write(&service->log, LOG_WARNING,
              "The system gives no memory to undo a write with. Stopping, rather than serve half "
              "of one");
    _exit(1);
}

static void take_back(struct service *service)
{
    const struct resp_writer *notes = &service->provisional;
    feed_rewind(&service->feed, (struct feed_mark){0});
    commit_undo(service, 0);
    messages_drop(service);
    /* What began on changes that are now undone: a watch fails, and a KEYS starts again. */
    LIST_FOR_EACH(node, &service->clients.all) {
        struct client *client = CONTAINER_OF(node, struct client, node);
        struct watches *watches = &client->transaction.watches;
        watches->spoiled |= watches->awaited_commit == service->keyspace.commits;
        if (client->listing && client->listing->awaited_commit == service->keyspace.commits)
            client_end_listing(client);
    }
    struct work_limit limit = {0};
    /* MONITOR has shown these reads already. */
    struct monitor monitor = service->monitor;
    resp_writer_init(&service->monitor.lines, &service->scratch_memory);
    for (const char *note = notes->data; note && note < notes->data + notes->size;)
        note = revise(note, notes->data + notes->size, &limit);
    resp_writer_clear(&service->monitor.lines);
    service->monitor = monitor;
    budget_take_need(&service->memory->budget);
}

static void empty(struct resp_writer *writer)
{
    resp_writer_rewind(writer, (struct resp_mark){0});
    if (writer->capacity + writer->loan_capacity * sizeof *writer->loans > MAX_KEPT_CAPACITY)
        resp_writer_clear(writer);
}

bool commit_pending(struct service *service)
{
    struct feed *feed = &service->feed;
    if (!commit_is_pending(service))
        return true;
    service->keyspace.commits++;
    bool kept = feed->text.size == 0 || feed_hand_over(feed);
    if (!kept)
        take_back(service);
    empty(&feed->text);
    empty(&service->provisional);
    undo_forget(&service->keyspace);
    return kept;
}
