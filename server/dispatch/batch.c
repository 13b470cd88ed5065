#include "dispatch/batch.h"

void batch_begin(struct batch *batch, const struct database *database)
{
    batch->count = batch->skipped = batch->key_count = batch->spill_size = 0;
    batch->database = database;
    batch->room =
        (struct resp_request){batch->arguments, BATCH_ARGUMENTS, batch->text, sizeof batch->text};
    batch->spill = NULL;
    batch->last_verb = NULL;
}

bool batch_has_room(const struct batch *batch, const struct client *client)
{
    return client->database == batch->database &&
           batch->count + BATCH_CALLS_PER_CLIENT <= BATCH_CALLS && batch->key_count < BATCH_KEYS;
}

static struct resp_rules rules_for(const struct client *client)
{
    return (struct resp_rules){BATCH_MAX_ARGUMENTS,
                               (size_t)client->clients->settings->proto_max_bulk_len,
                               client_must_log_in(client)};
}

static inline void note_keys(struct batch *batch, struct call *call)
{
    const struct command *command = call->verb->command;
    size_t count = batch->key_count;
    call->guesses = &batch->guesses[count];
    if (command->keys.last == 1 && call->count > 1) {
        batch->keys[batch->key_count++] = call_bytes(call, 1);
        call->guess_count = 1;
        return;
    }
    if (command->keys.first == 0 || !command_takes(command, call->count))
        return;
    size_t end = command_keys_end(command, call->arguments, call->count);
    for (size_t i = (size_t)command->keys.first;
         i < end && count - batch->key_count < CALL_PREFETCH_KEYS; i += (size_t)command->keys.step)
        batch->keys[count++] = call_bytes(call, i);
    call->guess_count = command->keys.first == 1 || command->keys.counted
                            ? (uint32_t)(count - batch->key_count)
                            : 0;
    batch->key_count = count;
}

/* Two overlapping halves cover most commands' names. */
static inline bool is_same_name(struct resp_string a, struct resp_string b)
{
    if (a.size != b.size || a.size < 2 || a.size > 4)
        return text_equal(a, b);
    return memcmp(a.data, b.data, 2) == 0 &&
           memcmp(a.data + a.size - 2, b.data + a.size - 2, 2) == 0;
}

/* Makes a call of the request that was just parsed, and returns the input that follows it. */
static inline struct resp_string accept(struct batch *batch, struct client *client,
                                        struct resp_string input)
{
    struct resp_request *room = &batch->room;
    struct call *call = &batch->calls[batch->count++];
    if (batch->last_verb && is_same_name(call[-1].arguments[0], room->arguments[0])) {
        call_prepare_as(call, client, room, batch->last_verb);
    } else {
        call_prepare(call, client, room);
        bool is_plain =
            call->verb && call->verb->subcommands == 0 && !verb_is_subcommand(call->verb);
        batch->last_verb = is_plain ? call->verb : NULL;
    }
    if (call->verb)
        note_keys(batch, call);
    room->arguments += room->count;
    room->capacity -= room->count;
    if (room->text_size > 0) {
        room->text += room->text_size;
        room->text_capacity -= room->text_size;
    }
    return (struct resp_string){input.data + room->size, input.size - room->size};
}

FLATTENED static void add_up_to(struct batch *batch, struct client *client,
                                const struct resp_rules *rules, struct resp_string input,
                                size_t end)
{
    /* A login changes the rules for what follows it. */
    if (rules->before_login)
        return;
    while (batch->count < end && batch->key_count < BATCH_KEYS && input.size > 0 &&
           resp_parse_whole(rules, input, &batch->room) && batch->room.count > 0)
        input = accept(batch, client, input);
}

void batch_add(struct batch *batch, struct client *client, struct resp_string input)
{
    struct resp_rules rules = rules_for(client);
    add_up_to(batch, client, &rules, input, batch->count + BATCH_CALLS_PER_CLIENT);
}

static bool spill(struct batch *batch, struct memory *memory)
{
    batch->spill_size = batch->room.count * sizeof *batch->spill;
    batch->spill = memory_allocate(memory, MEMORY_SCRATCH, batch->spill_size);
    batch->room.arguments = batch->spill;
    batch->room.capacity = batch->room.count;
    return batch->spill != NULL;
}

static enum resp_outcome add_any(struct batch *batch, struct client *client,
                                 struct resp_parser *parser, struct resp_rules rules,
                                 struct resp_string input)
{
    struct resp_request *room = &batch->room;
    enum resp_outcome outcome = resp_parse(parser, &rules, input, room);
    if (outcome == RESP_NEEDS_ROOM && spill(batch, client->clients->memory))
        outcome = resp_parse(parser, &rules, input, room);
    if (outcome == RESP_COMPLETE && room->count == 0)
        batch->skipped = room->size;
    else if (outcome == RESP_COMPLETE)
        add_up_to(batch, client, &rules, accept(batch, client, input), BATCH_CALLS_PER_CLIENT);
    return outcome;
}

enum resp_outcome batch_add_any(struct batch *batch, struct client *client,
                                struct resp_string input)
{
    return add_any(batch, client, &client->parser, rules_for(client), input);
}

enum resp_outcome batch_add_kept(struct batch *batch, struct client *client,
                                 struct resp_string input)
{
    return add_any(batch, client, &(struct resp_parser){0}, (struct resp_rules){SIZE_MAX, SIZE_MAX},
                   input);
}

enum resp_outcome batch_add_strict(struct batch *batch, struct client *client,
                                   struct resp_string input)
{
    return add_any(batch, client, &client->parser, BATCH_STRICT_RULES, input);
}

void batch_prefetch(struct batch *batch)
{
    keyspace_prefetch(batch->database, batch->keys, batch->key_count, batch->guesses);
}

void batch_end(struct batch *batch, struct memory *memory)
{
    memory_release(memory, MEMORY_SCRATCH, batch->spill, batch->spill_size);
}
