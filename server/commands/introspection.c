/* COMMAND: what clients can learn about the commands. */
#include "commands/commands.h"
#include "commands/description.h"
#include "support/glob.h"

static void write_all(struct call *call, void (*write)(const struct verb *, struct resp_writer *))
{
    const struct registry *registry = &call->service->registry;
    for (size_t i = 0; i < registry->count; i += 1 + registry->verbs[i].subcommands)
        write(&registry->verbs[i], call->reply);
}

static void run_info(struct call *call)
{
    struct registry *registry = &call->service->registry;
    resp_write_array(call->reply, call->count > 2 ? call->count - 2 : registry->top_level_count);
    if (call->count <= 2)
        write_all(call, description_write_info);
    for (size_t i = 2; i < call->count; i++) {
        const struct verb *verb = registry_find(registry, call->arguments[i]);
        if (verb)
            description_write_info(verb, call->reply);
        else
            resp_write_null(call->reply);
    }
}

static void run_docs(struct call *call)
{
    struct registry *registry = &call->service->registry;
    size_t known = call->count == 2 ? registry->top_level_count : 0;
    for (size_t i = 2; i < call->count; i++)
        known += registry_find(registry, call->arguments[i]) != NULL;
    resp_write_map(call->reply, known);
    if (call->count == 2)
        write_all(call, description_write_docs);
    for (size_t i = 2; i < call->count; i++) {
        const struct verb *verb = registry_find(registry, call->arguments[i]);
        if (verb)
            description_write_docs(verb, call->reply);
    }
}

static void run_count(struct call *call)
{
    call_reply_count(call, call->service->registry.top_level_count);
}

static bool passes_filter(const struct call *call, const struct command *command)
{
    if (call->count == 2)
        return true;
    if (call_is(call, 3, "aclcat"))
        return description_is_in_category(command, call->arguments[4]);
    return call_is(call, 3, "pattern") && glob_match_name(call->arguments[4], command->name);
}

static void run_list(struct call *call)
{
    if (call->count != 2 && !(call->count == 5 && call_is(call, 2, "filterby") &&
                              (call_is(call, 3, "module") || call_is(call, 3, "aclcat") ||
                               call_is(call, 3, "pattern")))) {
        call_fail(call, ERROR_SYNTAX);
        return;
    }
    const struct registry *registry = &call->service->registry;
    size_t count = 0;
    for (size_t i = 0; i < registry->count; i++) {
        if (passes_filter(call, registry->verbs[i].command)) {
            resp_write_text(call->reply, registry->verbs[i].command->name);
            count++;
        }
    }
    resp_insert_array(call->reply, call->mark, count);
}

static void run_getkeys(struct call *call)
{
    const struct resp_string *arguments = call->arguments + 2;
    size_t count = call->count - 2;
    const struct verb *verb = registry_resolve(&call->service->registry, arguments, count);
    if (!verb) {
        call_fail(call, "ERR Invalid command specified");
    } else if (verb->command->keys.first == 0) {
        call_fail(call, "ERR The command has no key arguments");
    } else if (!command_takes(verb->command, count)) {
        call_fail(call, "ERR Invalid number of arguments specified for command");
    } else {
        const struct key_positions *keys = &verb->command->keys;
        size_t end = command_keys_end(verb->command, arguments, count);
        size_t found = 0;
        for (size_t i = (size_t)keys->first; i < end; i += (size_t)keys->step, found++)
            resp_write_bulk(call->reply, arguments[i].data, arguments[i].size);
        resp_insert_array(call->reply, call->mark, found);
    }
}

#define HARMLESS (ANY_TIME | IN_CONNECTION)

/* clang-format off */
const struct command_group introspection_commands = {"server", (const struct command[]){
    {"command", run_info, -1, HARMLESS, NO_KEYS, "2.8.13",
     "", "Returns every command's arity, flags and key positions.", TIP_UNORDERED},
    {"command|count", run_count, 2, HARMLESS, NO_KEYS, "2.8.13", "", "Counts the commands."},
    {"command|info", run_info, -2, HARMLESS, NO_KEYS, "2.8.13",
     "[command-name...]", "Returns commands' arity, flags and key positions.", TIP_UNORDERED},
    {"command|docs", run_docs, -2, HARMLESS, NO_KEYS, "7.0.0",
     "[command-name...]", "Returns commands' summaries and syntax.", TIP_UNORDERED},
    {"command|list", run_list, -2, HARMLESS, NO_KEYS, "7.0.0",
     "[FILTERBY <MODULE module-name|ACLCAT category|PATTERN pattern>]",
     "Returns the commands' names.", TIP_UNORDERED},
    {"command|getkeys", run_getkeys, -4, HARMLESS, NO_KEYS, "2.8.13",
     "command argument...", "Picks the keys out of a command."},
    {"command|help", commands_help, 2, HARMLESS, NO_KEYS, "5.0.0", "", HELP_SUMMARY},
    {NULL},
}};
/* clang-format on */
