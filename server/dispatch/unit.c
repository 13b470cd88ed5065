#include "dispatch/unit.h"

#include "clients/limits.h"
#include "clients/waiting.h"
#include "dispatch/checkpoint.h"
#include "dispatch/commit.h"
#include "dispatch/messages.h"
#include "keyspace/capture.h"
#include "keyspace/shortage.h"
#include "keyspace/undo.h"

#define ERROR_CLIENTS_MEMORY "OOM clients' buffers would pass 'maxmemory-clients'"

#define ATTEMPT_PAGES_SIZE (64 * KIB)

enum {
    /* Each asks for more than the last, unless other clients keep taking what was freed. */
    MAX_ATTEMPTS = 16
};

static struct savepoint savepoint(const struct service *service)
{
    return (struct savepoint){service->keyspace.undo_log.size, feed_mark(&service->feed)};
}

static void undo(struct service *service, struct savepoint savepoint)
{
    if (feed_is_open(&service->feed))
        feed_rewind(&service->feed, savepoint.feed);
    commit_undo(service, savepoint.undo_size);
    messages_drop(service);
}

void unit_refuse(struct call *call, const char *error)
{
    struct transaction *transaction = &call->client->transaction;
    if (call->verb)
        call->verb->counters.rejected++;
    client_end_listing(call->client);
    call->client->wait.deadline_us = 0;
    if (call->verb && call->verb->command->flags & RUNS_QUEUE) {
        client_end_transaction(call->client);
        call_fail(call, "EXECABORT Transaction discarded because of: %s",
                  strncmp(error, "ERR ", 4) == 0 ? error + 4 : error);
        return;
    }
    if (transaction->open) {
        transaction->doomed = true;
        resp_writer_clear(&transaction->queue);
    }
    call_fail(call, "%s", error);
}

/* Whether a snapshot holds memory that would otherwise be there for this need. */
static bool snapshot_is_in_the_way(const struct keyspace *keyspace, const struct need *need)
{
    const struct budget *budget = &keyspace->memory->budget;
    bool is_forbidden = budget->limits.clients > 0 &&
                        budget_clients(budget) + need->buffers > budget->limits.clients;
    return keyspace->capture && need->bytes < budget->limits.memory && !is_forbidden &&
           (capture_holds_flushed(keyspace) ||
            (need->mark == MARK_PASSING && need->bytes <= budget_overdraft(budget)));
}

const char *unit_seek_memory(struct client *client)
{
    const struct budget *budget = &client->clients->memory->budget;
    struct need need = shortage_end(client->clients->keyspace);
    if (need.stalled) {
        waiting_join(client, true);
        return NULL;
    }
    if (need.bytes == 0)
        return ERROR_NO_MEMORY;
    /* Its own earlier replies make way before any key or any other client does. */
    if (need.mark == MARK_PASSING && client_unsent_bytes(client) > 0) {
        client->reply_mark = 0;
        client_end_listing(client);
        return NULL;
    }
    /* Making room may free the very slabs that it took before the one that was refused. */
    if (need.resident > 0)
        need.bytes += client->attempts * ATTEMPT_PAGES_SIZE;
    if (client->attempts++ < MAX_ATTEMPTS && clients_make_room(client, &need) != ROOM_NONE) {
        client->need = need;
        return NULL;
    }
    if (snapshot_is_in_the_way(client->clients->keyspace, &need)) {
        client->attempts = 0;
        waiting_join(client, true);
        waiting_lacks(client, &need);
        return NULL;
    }
    return budget_clients(budget) + need.buffers > budget_clients_limit(budget)
               ? ERROR_CLIENTS_MEMORY
               : ERROR_MAXMEMORY;
}

void unit_wait_for_memory(struct call *call)
{
    resp_writer_rewind(call->reply, call->mark);
    const char *error = unit_seek_memory(call->client);
    call->mark = resp_writer_mark(call->reply);
    call->suspended = !error;
    if (error)
        unit_refuse(call, error);
}

/* A script counts as a write once it has written. */
static uint32_t flags_after_running(const struct call *call, uint32_t flags)
{
    return flags & RUNS_SCRIPT && call->service->scripts.unit.wrote ? flags | WRITES : flags;
}

/* Returns whether the unit is kept. */
static inline bool run_with_undo_log(struct call *call, uint32_t flags)
{
    struct service *service = call->service;
    struct keyspace *keyspace = call->keyspace;
    struct savepoint start = savepoint(service);
    bool feeds = feed_is_open(&service->feed);
    keyspace->undo_log.open = true;
    execute(call);
    /* A command may open the feed. */
    keyspace->undo_log.open = feed_is_open(&service->feed);
    bool overworked = call->stopped != NULL;
    if (feeds && commit_is_pending(service) && !keyspace->shortage.met && !overworked) {
        bool noted = feed_has_reader(&service->feed) && flags & (WRITES | READS | SHOWS_DATA) &&
                     !call->suspended && !(flags & RUNS_QUEUE && !call->ran_queue);
        keyspace->shortage.met =
            !feed_bind(&service->feed, start.feed) ||
            (noted && !commit_note_reply(call, flags_after_running(call, flags)));
    }
    if (keyspace->shortage.met || overworked) {
        resp_writer_rewind(call->reply, call->mark);
        undo(service, start);
        return false;
    }
    if (!feeds)
        undo_forget(keyspace);
    return true;
}

/* One that publishes has a commit of its own, so that nobody hears of what is then undone. */
static bool run_and_publish(struct call *call, uint32_t flags)
{
    bool kept = run_with_undo_log(call, flags);
    if (messages_are_waiting(call->service)) {
        commit_pending(call->service);
        messages_send(call->service);
    }
    return kept;
}

/* What it does to its client could not be undone once later commands have run, so it has a commit
 * of its own. Returns whether it was not undone before that. */
static bool run_with_checkpoint(struct call *call, uint32_t flags)
{
    struct checkpoint checkpoint;
    checkpoint_take(&checkpoint, call->client);
    bool kept = run_with_undo_log(call, flags);
    /* What it needs under a lower limit says nothing about what to evict under the old one. */
    if (checkpoint_limit_fell(&checkpoint))
        call->client->attempts = MAX_ATTEMPTS;
    bool committed = kept && commit_pending(call->service);
    messages_send(call->service);
    checkpoint_end(&checkpoint, committed);
    /* It only met keys that were due. While the disk fails those stay, so it can run again. */
    if (kept && !committed && !(flags_after_running(call, flags) & WRITES)) {
        resp_writer_rewind(call->reply, call->mark);
        call->suspended = true;
    }
    return kept;
}

void unit_run_undoably(struct call *call, uint32_t flags)
{
    bool ends_transaction = flags & RUNS_QUEUE && call->client->transaction.open;
    call->ran_queue = false;
    call->stopped = NULL;
    if (call_needs_checkpoint(flags) ? run_with_checkpoint(call, flags)
                                     : run_and_publish(call, flags)) {
        if (ends_transaction && !call->suspended)
            client_end_transaction(call->client);
    } else if (call->stopped) {
        shortage_end(call->keyspace);
        unit_refuse(call, call->stopped);
    } else {
        /* If only a snapshot called for the undo log, that is worth no key and no error. */
        if (flags & MANY_DELETES && !feed_is_open(&call->service->feed))
            call->keyspace->shortage.stalled = true;
        unit_wait_for_memory(call);
    }
}

struct savepoint unit_begin(struct service *service)
{
    service->keyspace.undo_log.open = true;
    return savepoint(service);
}

bool unit_end(struct service *service, struct savepoint start, bool keep)
{
    struct keyspace *keyspace = &service->keyspace;
    bool feeds = feed_is_open(&service->feed);
    keyspace->undo_log.open = feeds;
    if (keep && feeds && !keyspace->shortage.met)
        keyspace->shortage.met = !feed_bind(&service->feed, start.feed);
    keep &= !keyspace->shortage.met;
    if (!keep)
        undo(service, start);
    else if (!feeds)
        undo_forget(keyspace);
    return keep;
}

bool unit_run_step(struct service *service, bool (*step)(struct keyspace *keyspace))
{
    struct keyspace *keyspace = &service->keyspace;
    struct savepoint start = savepoint(service);
    service->memory->budget.waivers++;
    bool found = step(keyspace);
    service->memory->budget.waivers--;
    if (keyspace->shortage.met) {
        undo(service, start);
        service->memory->budget.stalled |= shortage_end(keyspace).stalled;
        return false;
    }
    if (commit_is_due(service))
        commit_pending(service);
    return found;
}
