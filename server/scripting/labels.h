/* Finds the labels of LuaJIT's `goto`, which Lua 5.1 does not have. Its parser takes quadratic time
 * to resolve them, and cannot be stopped meanwhile. */
#ifndef SCRIPTING_LABELS_H
#define SCRIPTING_LABELS_H

#include <resp/text.h>

/* Whether "::" stands outside of strings and comments. Takes linear time. */
bool labels_are_in(struct resp_string code);

#endif
