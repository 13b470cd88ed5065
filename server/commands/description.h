/* A command's row, in the forms that COMMAND INFO and COMMAND DOCS give. */
#ifndef COMMANDS_DESCRIPTION_H
#define COMMANDS_DESCRIPTION_H

#include <resp/writer.h>

#include "dispatch/registry.h"

void description_write_info(const struct verb *verb, struct resp_writer *reply);

/* Two elements: the name, and then a map. */
void description_write_docs(const struct verb *verb, struct resp_writer *reply);

/* `category` is an ACL category's name in any case, without its @. */
bool description_is_in_category(const struct command *command, struct resp_string category);

#endif
