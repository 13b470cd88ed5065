/* A command's syntax is written as people read it, and turned into COMMAND DOCS's arguments.
 *
 *     name      an argument              [a b]   optional
 *     WORD      a keyword                <a b>   a group
 *     x...      x, repeated              a|b     one of these, inside either kind of bracket
 */
#ifndef COMMANDS_SYNTAX_H
#define COMMANDS_SYNTAX_H

#include <resp/writer.h>

#include "dispatch/command.h"

void syntax_write_arguments(const struct command *command, struct resp_writer *reply);

#endif
