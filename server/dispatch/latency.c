#include "dispatch/latency.h"

#include <stdio.h>

#include "support/system.h"

enum {
    /* As in Redis. */
    MAX_ARGUMENTS = 32,
    MAX_ARGUMENT_SIZE = 128,
    NOTE_SIZE = 64,
};

static void write_argument(struct resp_writer *writer, const struct call *call, size_t index)
{
    struct resp_string argument = call_shown(call, index, true);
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

static void consider(const struct call *call, int64_t duration_us)
{
    struct service *service = call->service;
    int64_t threshold = service->settings->slowlog_log_slower_than;
    if (threshold < 0 || duration_us < threshold || call->verb->command->flags & NO_SLOWLOG)
        return;
    struct resp_writer writer;
    resp_writer_init(&writer, &service->scratch_memory);
    write_entry(&writer, call, duration_us);
    if (!writer.failed)
        slowlog_add(&service->slowlog, service->memory,
                    (struct resp_string){writer.data, writer.size});
    resp_writer_clear(&writer);
    slowlog_trim(&service->slowlog, service->memory, (size_t)service->settings->slowlog_max_len);
}

void latency_measure(struct call *call)
{
    bool is_watched = monitor_is_on(call->service);
    if (is_watched)
        monitor_begin_command(call);
    int64_t start = system_steady_us();
    call->verb->command->run(call);
    int64_t duration = system_steady_us() - start;
    if (is_watched)
        monitor_end_command(call);
    call->timed = true;
    call->verb->counters.nanoseconds += (uint64_t)duration * NS_PER_US;
    if (!call->suspended && !call->keyspace->shortage.met)
        consider(call, duration);
}
