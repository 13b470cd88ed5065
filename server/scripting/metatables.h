/* Keeps the collector away from the metatables that a script has made.
 *
 * For each table that it passes, the collector reads all of its metatable's __mode string, and
 * cannot be stopped meanwhile. A script can make that string long at any moment. So once it has
 * called setmetatable, the collector is paused, and runs whole after a check of those metatables.
 */
#ifndef SCRIPTING_METATABLES_H
#define SCRIPTING_METATABLES_H

#include <lua.h>
#include <stdbool.h>

/* For the table at `index`. Pauses the collector. */
void metatables_note(lua_State *lua, int index);

/* Collects all garbage now, unless that is not safe. Says whether it did. */
bool metatables_collect(lua_State *lua);

/* Call when a script has ended. Lets the collector go on, or returns false if it must never run in
 * this state again. Allocates nothing. */
bool metatables_release(lua_State *lua);

#endif
