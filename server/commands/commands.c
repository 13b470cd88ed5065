#include "commands/commands.h"

const struct command_group *const command_groups[] = {
    &string_commands,      &range_commands,
    &counter_commands,     &key_commands,
    &expiry_commands,      &object_commands,
    &search_commands,      &transaction_commands,
    &connection_commands,  &client_commands,
    &database_commands,    &introspection_commands,
    &config_commands,      &info_commands,
    &admin_commands,       &memory_commands,
    &saving_commands,      &hashtable_commands,
    &debug_commands,       &pubsub_commands,
    &replication_commands,
#ifdef LEVEE_SCRIPTS
    &script_commands,
#endif
    &function_commands,    NULL,
};

void commands_help(struct call *call)
{
    const struct verb *parent = call->verb;
    while (verb_is_subcommand(parent))
        parent--;
    char name[TEXT_NAME_SIZE];
    resp_write_array(call->reply, 1 + 2 * parent->subcommands);
    text_print(call->reply, "+%s <subcommand> [<arg> [value] [opt] ...]. Subcommands are:\r\n",
               text_upper(text_of(parent->word), name));
    for (const struct verb *verb = parent + 1; verb <= parent + parent->subcommands; verb++) {
        const struct command *command = verb->command;
        text_print(call->reply, "+%s%s%s\r\n+    %s\r\n", text_upper(text_of(verb->word), name),
                   command->syntax[0] ? " " : "", command->syntax, command->summary);
    }
}

bool commands_value_is(const struct call *call, const struct place *place, size_t index)
{
    if (!place->entry)
        return false;
    struct levee_bytes value = entry_value(place->entry).bytes;
    return text_equal((struct resp_string){value.data, value.size}, call->arguments[index]);
}

bool commands_flush_mode_is_valid(const struct call *call, size_t index)
{
    return call->count == index || (call->count == index + 1 && (call_is(call, index, "sync") ||
                                                                 call_is(call, index, "async")));
}

bool commands_check_label(struct call *call, size_t index, const char *what)
{
    struct resp_string text = call->arguments[index];
    if (text.size > CLIENT_MAX_LABEL_SIZE)
        return call_fail(call, "ERR %s cannot be longer than %d bytes.", what,
                         CLIENT_MAX_LABEL_SIZE);
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] < '!' || text.data[i] > '~')
            return call_fail(call, "ERR %s cannot contain spaces, newlines or special characters.",
                             what);
    }
    return true;
}
