/* Every command that the server has. Each file in this folder holds some handlers and their rows.
 */
#ifndef COMMANDS_COMMANDS_H
#define COMMANDS_COMMANDS_H

#include "dispatch/call.h"

/* Ends with NULL. */
extern const struct command_group *const command_groups[];

extern const struct command_group string_commands;
extern const struct command_group range_commands;
extern const struct command_group counter_commands;
extern const struct command_group key_commands;
extern const struct command_group expiry_commands;
extern const struct command_group object_commands;
extern const struct command_group search_commands;
extern const struct command_group transaction_commands;
extern const struct command_group connection_commands;
extern const struct command_group client_commands;
extern const struct command_group database_commands;
extern const struct command_group introspection_commands;
extern const struct command_group config_commands;
extern const struct command_group info_commands;
extern const struct command_group admin_commands;
extern const struct command_group memory_commands;
extern const struct command_group saving_commands;
extern const struct command_group hashtable_commands;
extern const struct command_group debug_commands;
extern const struct command_group pubsub_commands;
extern const struct command_group replication_commands;
extern const struct command_group script_commands;
extern const struct command_group function_commands;

/* The handler of any HELP subcommand. It lists its siblings from their rows. */
void commands_help(struct call *call);

#define HELP_SUMMARY "Prints this help."

/* Whether the key is present and its value is the argument at `index`. */
bool commands_value_is(const struct call *call, const struct place *place, size_t index);

/* Checks the SYNC or ASYNC that may be the last argument, at `index`. */
bool commands_flush_mode_is_valid(const struct call *call, size_t index);

/* Checks that an argument can stand in CLIENT LIST, and otherwise fails with `what` it is. */
bool commands_check_label(struct call *call, size_t index, const char *what);

#endif
