#include "dispatch/monitor.h"

#include <inttypes.h>
#include <stdio.h>

#define MAX_BACKLOG (16 * MIB)
#define MAX_SHOWN_SIZE (64 * KIB)

enum {
    /* Of the overdraft, that a watcher may be behind; and of that, for one unit's lines. */
    BACKLOG_SHARE = 2,
    UNIT_SHARE = 4,
};

static size_t backlog_limit(const struct service *service)
{
    const struct budget *budget = &service->memory->budget;
    return budget->limits.memory > 0
               ? size_min(budget_overdraft(budget) / BACKLOG_SHARE, MAX_BACKLOG)
               : MAX_BACKLOG;
}

bool monitor_add_watcher(struct client *client)
{
    struct list *watchers = &client->clients->watchers;
    if (list_length(watchers) == MONITOR_MAX_WATCHERS && !client_is_watcher(client))
        return false;
    list_append(watchers, &client->watcher_node);
    return true;
}

static void write_escape(struct resp_writer *lines, unsigned char byte)
{
    static const char named[] = "\\\"\n\r\t\a\b";
    static const char names[] = "\\\"nrtab";
    static const char digits[] = "0123456789abcdef";
    const char *found = memchr(named, byte, sizeof named - 1);
    if (found)
        resp_write_raw(lines, (char[]){'\\', names[found - named]}, 2);
    else
        resp_write_raw(lines, (char[]){'\\', 'x', digits[byte / 16], digits[byte % 16]}, 4);
}

static void write_argument(struct resp_writer *lines, struct resp_string argument)
{
    size_t size = size_min(argument.size, MAX_SHOWN_SIZE);
    size_t plain = 0;
    resp_write_raw(lines, " \"", 2);
    for (size_t i = 0; i < size; i++) {
        unsigned char byte = (unsigned char)argument.data[i];
        if (byte >= ' ' && byte <= '~' && byte != '\\' && byte != '"')
            continue;
        resp_write_raw(lines, argument.data + plain, i - plain);
        write_escape(lines, byte);
        plain = i + 1;
    }
    resp_write_raw(lines, argument.data + plain, size - plain);
    if (size < argument.size)
        text_print(lines, "... (%zu more bytes)", argument.size - size);
    resp_write_raw(lines, "\"", 1);
}

static void write_time(struct service *service)
{
    int64_t now = service_wall_us(service);
    text_print(&service->monitor.lines, "+%" PRId64 ".%06" PRId64, now / US_PER_SECOND,
               now % US_PER_SECOND);
}

static void write_line(const struct call *call, size_t most)
{
    struct service *service = call->service;
    struct resp_writer *lines = &service->monitor.lines;
    const struct client *client = call->client;
    const char *source = service->monitor.in_script ? "lua" : client->address;
    bool is_unix = client->over_unix_socket && !service->monitor.in_script;
    write_time(service);
    text_print(lines, " [%zu %s%.*s]", client->database->index, is_unix ? "unix:" : "",
               (int)strcspn(is_unix ? service->settings->unixsocket : source, "\r\n"),
               is_unix ? service->settings->unixsocket : source);
    size_t shown = 0;
    /* Hashing every word of a script or transaction would take it past its time limit. */
    while (shown < call->count && lines->size < most)
        write_argument(lines, call_shown(call, shown++, !call->within));
    if (shown < call->count)
        text_print(lines, " \"... (%zu more arguments)\"", call->count - shown);
    resp_write_raw(lines, "\r\n", 2);
}

/* The lines are few enough for the budget not to be asked, so they cost no command its memory. */
static void note(const struct call *call)
{
    struct service *service = call->service;
    size_t most = backlog_limit(service) / UNIT_SHARE;
    if (call->verb->command->flags & ADMIN || call->client->replays)
        return;
    if (service->monitor.lines.size >= most) {
        service->monitor.left_out++;
        return;
    }
    service->memory->budget.waivers++;
    write_line(call, most);
    service->memory->budget.waivers--;
}

/* As in Redis, a script comes before its commands, and EXEC after its own. */
void monitor_begin_command(const struct call *call)
{
    if (call->verb->command->flags & RUNS_SCRIPT) {
        note(call);
        call->service->monitor.in_script = true;
    }
}

void monitor_end_command(const struct call *call)
{
    if (call->verb->command->flags & RUNS_SCRIPT)
        call->service->monitor.in_script = false;
    else if (!call->suspended)
        note(call);
}

static void send_lines(struct client *watcher, const struct resp_writer *lines, size_t limit)
{
    bool fits = !lines->failed && client_unsent_bytes(watcher) + lines->size <= limit;
    if (fits)
        resp_write_raw(&watcher->replies, lines->data, lines->size);
    client_needs_attention(watcher);
    if (fits && !watcher->replies.failed)
        return;
    budget_take_need(&watcher->clients->memory->budget);
    watcher->clients->evicted++;
    client_log_closing(watcher, "it does not keep up with MONITOR");
    client_kill(watcher);
}

void monitor_end_unit(struct service *service, bool runs_again)
{
    struct monitor *monitor = &service->monitor;
    if (monitor->lines.size == 0 && !monitor->lines.failed)
        return;
    if (monitor->left_out > 0) {
        service->memory->budget.waivers++;
        write_time(service);
        text_print(&monitor->lines, " [0 server] \"... (%zu more commands)\"\r\n",
                   monitor->left_out);
        service->memory->budget.waivers--;
    }
    LIST_FOR_EACH(node, &service->clients.watchers) {
        if (!runs_again)
            send_lines(CONTAINER_OF(node, struct client, watcher_node), &monitor->lines,
                       backlog_limit(service));
    }
    resp_writer_clear(&monitor->lines);
    monitor->left_out = 0;
}
