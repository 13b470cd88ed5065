#include "service/slowlog.h"

#include <stdio.h>

#include "service/call.h"

enum {
    /* As in Redis. */
    MAX_ARGUMENTS = 32,
    MAX_ARGUMENT_SIZE = 128,
    NOTE_SIZE = 64,
    /* Whatever slowlog-max-len says. */
    MAX_BYTES = 4 * 1024 * 1024,
};

struct slow_entry {
    struct list node;
    size_t size;
    char reply[];
};

void slowlog_init(struct slowlog *slowlog)
{
    *slowlog = (struct slowlog){0};
    list_init(&slowlog->entries);
}

static bool is_secret(const struct call *call, size_t index)
{
    size_t words = verb_is_subcommand(call->verb) ? 2 : 1;
    return index >= words && (call->verb->command->flags & SECRET ||
                              text_is(call->arguments[index - 1], "requirepass"));
}

static void write_argument(struct resp_writer *writer, const struct call *call, size_t index)
{
    struct resp_string argument =
        is_secret(call, index) ? text_of(CALL_REDACTED) : call_quotable(call, index);
    char text[MAX_ARGUMENT_SIZE + NOTE_SIZE];
    size_t size = size_min(argument.size, MAX_ARGUMENT_SIZE);
    memcpy(text, argument.data, size);
    if (argument.size > size)
        size +=
            (size_t)snprintf(text + size, NOTE_SIZE, "... (%zu more bytes)", argument.size - size);
    resp_write_bulk(writer, text, size);
}

static void write_entry(struct resp_writer *writer, const struct call *call, int64_t duration_us)
{
    resp_write_array(writer, 6);
    resp_write_integer(writer, call->service->slowlog.next_id++);
    resp_write_integer(writer, call->keyspace->now_ms / MS_PER_SECOND);
    resp_write_integer(writer, duration_us);
    size_t shown = call->count > MAX_ARGUMENTS ? MAX_ARGUMENTS - 1 : call->count;
    resp_write_array(writer, size_min(call->count, MAX_ARGUMENTS));
    for (size_t i = 0; i < shown; i++)
        write_argument(writer, call, i);
    if (shown < call->count) {
        char note[NOTE_SIZE];
        snprintf(note, sizeof note, "... (%zu more arguments)", call->count - shown);
        resp_write_text(writer, note);
    }
    resp_write_text(writer, call->client->address);
    resp_write_text(writer, client_label(call->client, LABEL_NAME));
}

void slowlog_consider(const struct call *call, int64_t duration_us)
{
    struct service *service = call->service;
    int64_t threshold = service->settings->slowlog_log_slower_than;
    if (threshold < 0 || duration_us < threshold || call->verb->command->flags & NO_SLOWLOG)
        return;
    struct resp_writer writer;
    resp_writer_init(&writer, &service->scratch_memory);
    write_entry(&writer, call, duration_us);
    struct slow_entry *entry =
        writer.failed ? NULL : memory_allocate(service->memory, sizeof *entry + writer.size);
    if (entry) {
        entry->size = writer.size;
        memcpy(entry->reply, writer.data, writer.size);
        list_init(&entry->node);
        list_append(&service->slowlog.entries, &entry->node);
        service->slowlog.count++;
        service->slowlog.bytes += entry->size;
    }
    resp_writer_clear(&writer);
    slowlog_trim(&service->slowlog, service->memory, (size_t)service->settings->slowlog_max_len);
}

void slowlog_trim(struct slowlog *slowlog, struct memory *memory, size_t count)
{
    while (slowlog->count > count || slowlog->bytes > MAX_BYTES) {
        struct slow_entry *oldest = CONTAINER_OF(slowlog->entries.next, struct slow_entry, node);
        list_remove(&oldest->node);
        slowlog->count--;
        slowlog->bytes -= oldest->size;
        memory_release(memory, oldest, sizeof *oldest + oldest->size);
    }
}

void slowlog_write(const struct slowlog *slowlog, struct resp_writer *writer, size_t count)
{
    count = size_min(count, slowlog->count);
    resp_write_array(writer, count);
    for (struct list *node = slowlog->entries.previous; count-- > 0; node = node->previous) {
        const struct slow_entry *entry = CONTAINER_OF(node, struct slow_entry, node);
        resp_write_raw(writer, entry->reply, entry->size);
    }
}
