#include "service/ledger.h"

#include <unistd.h>

#include "service/dispatch.h"

/* A turn that holds more than this is settled in parts, so that memory stays near its limit. */
#define MAX_HELD_BYTES (4 * MIB)
#define MAX_KEPT_CAPACITY (256 * KIB)

/* For a read, the request follows. */
struct note {
    struct client *client;
    struct database *database;
    struct resp_mark start;
    size_t end;
    size_t argument_count; /* 0 for a write */
    size_t request_size;
    int version;
};

static void end_loan(void *context, void *blob)
{
    blob_end_loan(context, blob);
}

static void on_change(void *context, const struct change *change)
{
    effects_record(context, change);
}

void ledger_open(struct service *service, ledger_store *store, void *context)
{
    struct ledger *ledger = &service->ledger;
    *ledger = (struct ledger){store,
                              context,
                              {.selected = SIZE_MAX},
                              .memory = {memory_resize_for_writer, end_loan, service->memory}};
    resp_writer_init(&ledger->effects.text, &ledger->memory);
    resp_writer_init(&ledger->notes, &ledger->memory);
    service->keyspace.observer = (struct keyspace_observer){on_change, &ledger->effects};
    keyspace_begin(&service->keyspace);
}

void ledger_close(struct service *service)
{
    struct ledger *ledger = &service->ledger;
    if (!ledger->store)
        return;
    ledger_settle(service);
    keyspace_commit(&service->keyspace);
    service->keyspace.observer.on_change = NULL;
    service->keyspace.unevictable_bytes = 0;
    resp_writer_clear(&ledger->effects.text);
    resp_writer_clear(&ledger->notes);
    ledger->store = NULL;
}

static bool is_pending(const struct ledger *ledger)
{
    return ledger->effects.text.size > 0 || ledger->effects.text.failed;
}

static bool is_repeatable(uint32_t flags)
{
    return flags & READS && flags & BRIEF;
}

void ledger_admit(const struct call *call)
{
    struct service *service = call->service;
    struct ledger *ledger = &service->ledger;
    const struct journal *journal = &service->keyspace.journal;
    if (!is_pending(ledger))
        return;
    uint32_t flags = call->verb ? call_flags(call) : 0;
    /* These could neither be refused afterwards nor be run again, so they see only what is safe. */
    bool looks = flags & (READS | ADMIN | IN_DANGEROUS | RUNS_QUEUE) && !(flags & WRITES) &&
                 !is_repeatable(flags);
    size_t held = ledger->effects.text.capacity + ledger->notes.capacity + journal->capacity;
    service->keyspace.unevictable_bytes = held;
    if (looks || held + journal->held_bytes > MAX_HELD_BYTES)
        ledger_settle(service);
}

void ledger_note(const struct call *call, uint32_t flags)
{
    struct ledger *ledger = &call->service->ledger;
    struct resp_writer *notes = &ledger->notes;
    if (!is_pending(ledger) || call->suspended || !(flags & WRITES || is_repeatable(flags)))
        return;
    struct note note = {call->client,        call->client->database,           call->mark,
                        call->reply->size,   flags & WRITES ? 0 : call->count, 0,
                        call->reply->version};
    size_t position = notes->size;
    resp_write_raw(notes, (const char *)&note, sizeof note);
    if (note.argument_count == 0)
        return;
    resp_write_request(notes, call->arguments, call->count);
    note.request_size = notes->size - position - sizeof note;
    if (!notes->failed)
        memcpy(notes->data + position, &note, sizeof note);
}

static struct note note_at(const char *position)
{
    struct note note;
    memcpy(&note, position, sizeof note);
    return note;
}

static void run_again(const struct note *note, const char *text)
{
    struct client *client = note->client;
    struct memory *memory = client->service->memory;
    size_t size = note->argument_count * sizeof(struct resp_string);
    struct resp_request request = {memory_allocate(memory, size), note->argument_count};
    if (!request.arguments) {
        resp_write_error(&client->replies, ERROR_NO_MEMORY);
        return;
    }
    resp_parse(&(struct resp_parser){0}, &(struct resp_rules){SIZE_MAX, SIZE_MAX},
               (struct resp_string){text, note->request_size}, &request);
    struct database *database = client->database;
    int version = client->replies.version;
    client->database = note->database;
    client->replies.version = note->version;
    struct call call;
    dispatch_prepare(&call, client, &request);
    dispatch_queued(&call);
    client->database = database;
    client->replies.version = version;
    memory_release(memory, request.arguments, size);
}

/* Rewrites one client's replies, keeping those between the noted ones. Returns the next note. */
static const char *revise(const char *position, const char *end)
{
    struct note first = note_at(position);
    struct client *client = first.client;
    struct service *service = client->service;
    struct resp_writer *replies = &client->replies;
    size_t base = first.start.size;
    size_t size = replies->size - base;
    char *old = client->state == CLIENT_DEAD ? NULL : memory_allocate(service->memory, size);
    if (old) {
        memcpy(old, replies->data + base, size);
        resp_writer_rewind(replies, first.start);
    }
    size_t copied = base;
    while (position < end && note_at(position).client == client) {
        struct note note = note_at(position);
        position += sizeof note + note.request_size;
        if (!old || replies->failed)
            continue;
        resp_write_raw(replies, old + (copied - base), note.start.size - copied);
        copied = note.end;
        if (note.argument_count > 0 && !replies->failed) {
            run_again(&note, position - note.request_size);
        } else {
            statistics_count_error(&service->statistics, service->write_refusal);
            resp_write_error(replies, service->write_refusal);
        }
    }
    if (old)
        resp_write_raw(replies, old + (copied - base), base + size - copied);
    if (!old || replies->failed)
        client_kill(client);
    memory_release(service->memory, old, size);
    return position;
}

static void take_back(struct service *service)
{
    struct ledger *ledger = &service->ledger;
    resp_writer_clear(&ledger->effects.text);
    ledger->effects.selected = SIZE_MAX;
    service->keyspace.observer.on_change = NULL;
    if (!keyspace_rollback(&service->keyspace, 0)) {
        log_write(&service->log, LOG_WARNING,
                  "Out of memory while undoing writes that the log could not take. Stopping: the "
                  "log holds every write that was acknowledged");
        _exit(1);
    }
    service->keyspace.observer.on_change = on_change;
    service->keyspace.read_only = true;

    if (ledger->notes.failed) {
        /* Which replies are false is not known, so none may leave. */
        LIST_FOR_EACH(node, &service->pending)
            client_kill(CONTAINER_OF(node, struct client, pending_node));
        if (service->current)
            client_kill(service->current);
        return;
    }
    const char *position = ledger->notes.data;
    while (position && position < ledger->notes.data + ledger->notes.size)
        position = revise(position, ledger->notes.data + ledger->notes.size);
}

static void empty(struct resp_writer *writer)
{
    resp_writer_rewind(writer, (struct resp_mark){0});
    if (writer->capacity > MAX_KEPT_CAPACITY)
        resp_writer_clear(writer);
}

void ledger_settle(struct service *service)
{
    struct ledger *ledger = &service->ledger;
    if (!ledger->store || !is_pending(ledger))
        return;
    if (!ledger->store(ledger->context, &ledger->effects.text))
        take_back(service);
    empty(&ledger->effects.text);
    empty(&ledger->notes);
    keyspace_commit(&service->keyspace);
    keyspace_begin(&service->keyspace);
    service->keyspace.unevictable_bytes = 0;
}
