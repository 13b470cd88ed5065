#include "dispatch/announced.h"

#include "clients/input.h"
#include "clients/limits.h"
#include "clients/waiting.h"
#include "dispatch/commit.h"
#include "dispatch/pause.h"

/* The command that an unfinished request names, or NULL. */
static const struct verb *announced_verb(struct client *client)
{
    struct resp_string input = input_bytes(&client->input);
    const char *lines[3];
    for (size_t i = 0, at = 0; i < COUNT_OF(lines); i++) {
        lines[i] =
            memchr(input.data + at, '\r', size_min(input.size, (size_t)2 * TEXT_NAME_SIZE) - at);
        if (!lines[i])
            return NULL;
        at = (size_t)(lines[i] - input.data) + 1;
    }
    size_t size = size_excess((size_t)(lines[2] - lines[1]), 2);
    return registry_find(&service_of(client)->registry,
                         (struct resp_string){lines[2] - size, size});
}

void announced_judge(struct client *client)
{
    struct service *service = service_of(client);
    struct budget *budget = &service->memory->budget;
    const struct verb *verb = announced_verb(client);
    uint32_t flags = verb ? verb->command->flags : 0;
    bool kept = flags & KEEPS_VALUE && !client->transaction.open &&
                input_can_share(service->memory, client->parser.awaited - client->parser.checked);
    size_t size = blob_cost(service->memory, client->input.start + client->parser.awaited);
    /* A patch is copied into the value, and from there into the feed. */
    size_t copies = kept ? 0 : 1;
    if (!kept && flags & GROWS && !(flags & (KEEPS_VALUE | MANY_WRITES)))
        copies += feed_is_open(&service->feed);
    struct need need = {size_excess(size, input_block_size(&client->input)) + copies * size,
                        .mark = flags & GROWS ? MARK_WRITE : MARK_PASSING};
    const char *refusal = flags & WRITES ? commit_refusal(service) : NULL;
    bool can_queue = !client->transaction.open ||
                     client->transaction.queue.size + size <=
                         size_excess(budget_clients_limit(budget), client->input.excused);
    if (refusal || (!(can_queue && budget_could_fit(budget, &need)) &&
                    !keyspace_holds_flushed(&service->keyspace))) {
        input_refuse(client, refusal ? refusal : ERROR_MAXMEMORY);
        return;
    }
    need.bytes += budget->large_requests;
    bool is_large = flags & GROWS && budget->limits.clients == 0 && budget_is_large(budget, size);
    if (is_large && client->input.excused == 0 &&
        (budget->large_requests == 0 || budget_could_fit(budget, &need))) {
        client->input.excused = size;
        budget->large_requests += size;
    }
}

void announced_hold_back(struct client *client)
{
    const struct clients *clients = client->clients;
    size_t begun = client->state == CLIENT_NEEDS_INPUT ? input_bytes(&client->input).size : 0;
    if (begun == 0) {
        waiting_count_input(client, false);
        return;
    }
    bool is_large = clients->waiting_count > 0 && client->parser.awaited > CLIENT_SMALL_BYTES;
    bool is_cramped = begun <= CLIENT_SMALL_BYTES && client->standing == STANDING_MEMBER &&
                      waiting_is_cramped(clients);
    const struct verb *verb = is_large || is_cramped ? announced_verb(client) : NULL;
    bool is_writing = verb && verb->command->flags & WRITES;
    bool is_large_write = is_writing && is_large;
    bool is_small_write = is_writing && !is_large;
    if (is_large_write && client->waiting.large_bytes == 0 && waiting_holds_much(clients))
        waiting_join_for_input(client);
    else if (is_cramped && is_small_write)
        waiting_join_cramped(client);
    else if (is_cramped && waiting_has_no_room_for(client))
        waiting_join_for_room(client);
    else
        waiting_count_input(client, is_large_write);
}

void announced_pause(struct client *client)
{
    if (client->state != CLIENT_NEEDS_INPUT || client->clients->settings->maxmemory == 0 ||
        input_bytes(&client->input).size == 0 || client_must_log_in(client))
        return;
    const struct verb *verb = announced_verb(client);
    uint32_t flags = verb ? verb->command->flags : 0;
    if (verb &&
        pause_applies(client, flags, flags & WRITES || (flags & RUNS_SCRIPT && !(flags & READS))))
        client_hold(client, HOLD_PAUSE);
}
