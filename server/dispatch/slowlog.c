#include "dispatch/slowlog.h"

#include <string.h>

enum {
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

void slowlog_add(struct slowlog *slowlog, struct memory *memory, struct resp_string reply)
{
    struct slow_entry *entry = memory_allocate(memory, MEMORY_OTHER, sizeof *entry + reply.size);
    if (!entry)
        return;
    entry->size = reply.size;
    memcpy(entry->reply, reply.data, reply.size);
    list_init(&entry->node);
    list_append(&slowlog->entries, &entry->node);
    slowlog->count++;
    slowlog->bytes += entry->size;
}

void slowlog_trim(struct slowlog *slowlog, struct memory *memory, size_t count)
{
    while (slowlog->count > count || slowlog->bytes > MAX_BYTES) {
        struct slow_entry *oldest = CONTAINER_OF(slowlog->entries.next, struct slow_entry, node);
        list_remove(&oldest->node);
        slowlog->count--;
        slowlog->bytes -= oldest->size;
        memory_release(memory, MEMORY_OTHER, oldest, sizeof *oldest + oldest->size);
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
