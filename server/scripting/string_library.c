/* Lua's string library, with pattern functions that can be stopped. */
#include <lualib.h>

#include "scripting/library.h"
#include "scripting/pattern.h"

/* A search for plain text can be stopped after this many bytes. */
#define SEARCH_STEP MIB

struct search {
    lua_State *lua;
    struct interpreter *interpreter;
    struct matcher matcher;
    bool anchored;
    struct resp_string found;
};

static void begin(struct search *search, lua_State *lua, struct resp_string subject,
                  struct resp_string pattern, bool may_anchor)
{
    search->lua = lua;
    search->interpreter = interpreter_of(lua);
    search->anchored = may_anchor && pattern.size > 0 && pattern.data[0] == '^';
    pattern =
        (struct resp_string){pattern.data + search->anchored, pattern.size - search->anchored};
    matcher_init(&search->matcher, subject, pattern, &search->interpreter->watchdog.expired);
}

/* Whether there is a match at or after `offset`. */
static bool find_from(struct search *search, size_t offset)
{
    struct matcher *matcher = &search->matcher;
    for (size_t last = search->anchored ? offset : matcher->subject.size; offset <= last;
         offset++) {
        const char *start = matcher->subject.data + offset;
        const char *end = matcher_try(matcher, start);
        interpreter_check(search->interpreter);
        if (matcher->error)
            luaL_error(search->lua, "%s", matcher->error);
        if (end) {
            search->found = (struct resp_string){start, (size_t)(end - start)};
            return true;
        }
    }
    return false;
}

static size_t found_start(const struct search *search)
{
    return (size_t)(search->found.data - search->matcher.subject.data);
}

static size_t found_end(const struct search *search)
{
    return found_start(search) + search->found.size;
}

/* A pattern without captures has the whole match as its first. */
static void push_capture(const struct search *search, size_t index)
{
    const struct matcher *matcher = &search->matcher;
    const struct pattern_capture *capture = &matcher->captures[index];
    if (index == 0 && matcher->capture_count == 0)
        interpreter_push(search->lua, search->found);
    else if (index >= matcher->capture_count)
        luaL_error(search->lua, "invalid capture index");
    else if (!capture->end)
        luaL_error(search->lua, "unfinished capture");
    else if (capture->is_position)
        lua_pushinteger(search->lua, capture->start - matcher->subject.data + 1);
    else
        lua_pushlstring(search->lua, capture->start, (size_t)(capture->end - capture->start));
}

static int push_captures(const struct search *search, size_t least)
{
    size_t count = size_max(search->matcher.capture_count, least);
    luaL_checkstack(search->lua, (int)count, "too many captures");
    for (size_t i = 0; i < count; i++) {
        interpreter_check(search->interpreter);
        push_capture(search, i);
    }
    return (int)count;
}

/* The third argument counts from 1, or from the end if it is negative. */
static size_t first_offset(lua_State *lua, size_t size)
{
    lua_Number position = luaL_optnumber(lua, 3, 1);
    if (position <= -1)
        return position > -(lua_Number)size ? size - (size_t)-position : 0;
    return position > (lua_Number)size ? size : position >= 1 ? (size_t)position - 1 : 0;
}

static bool find_plain(struct search *search, struct resp_string text, size_t offset)
{
    struct resp_string subject = search->matcher.subject;
    size_t step = size_max(text.size, SEARCH_STEP);
    const char *start = NULL;
    for (; !start && offset + text.size <= subject.size; offset += step) {
        interpreter_check(search->interpreter);
        start = memmem(subject.data + offset, size_min(subject.size - offset, step + text.size),
                       text.data, text.size);
    }
    search->found = (struct resp_string){start, text.size};
    search->matcher.capture_count = 0;
    return start != NULL;
}

static int return_nil(lua_State *lua)
{
    lua_pushnil(lua);
    return 1;
}

static int string_find(lua_State *lua)
{
    struct resp_string subject = interpreter_text(lua, 1);
    struct resp_string pattern = interpreter_text(lua, 2);
    size_t offset = first_offset(lua, subject.size);
    struct search search;
    begin(&search, lua, subject, pattern, true);
    bool is_plain = lua_toboolean(lua, 4) || pattern_is_plain(pattern);
    if (!(is_plain ? find_plain(&search, pattern, offset) : find_from(&search, offset)))
        return return_nil(lua);
    lua_pushinteger(lua, (lua_Integer)found_start(&search) + 1);
    lua_pushinteger(lua, (lua_Integer)found_end(&search));
    return 2 + push_captures(&search, 0);
}

static int string_match(lua_State *lua)
{
    struct resp_string subject = interpreter_text(lua, 1);
    struct search search;
    begin(&search, lua, subject, interpreter_text(lua, 2), true);
    return find_from(&search, first_offset(lua, subject.size)) ? push_captures(&search, 1)
                                                               : return_nil(lua);
}

/* After an empty match, the next one starts a byte further on. */
static size_t next_offset(const struct search *search)
{
    return found_end(search) + (search->found.size == 0);
}

/* Its upvalues are the subject, the pattern and the offset. */
static int next_match(lua_State *lua)
{
    struct search search;
    begin(&search, lua, interpreter_text(lua, lua_upvalueindex(1)),
          interpreter_text(lua, lua_upvalueindex(2)), false);
    if (!find_from(&search, (size_t)lua_tointeger(lua, lua_upvalueindex(3))))
        return 0;
    lua_pushinteger(lua, (lua_Integer)next_offset(&search));
    lua_replace(lua, lua_upvalueindex(3));
    return push_captures(&search, 1);
}

static int string_gmatch(lua_State *lua)
{
    luaL_checkstring(lua, 1);
    luaL_checkstring(lua, 2);
    lua_settop(lua, 2);
    lua_pushinteger(lua, 0);
    lua_pushcclosure(lua, next_match, 3);
    return 1;
}

static void add_template(const struct search *search, luaL_Buffer *result)
{
    struct resp_string template = interpreter_text(search->lua, 3);
    for (size_t i = 0; i < template.size; i++) {
        /* After a last '%' comes the zero that ends every Lua string, as in Lua 5.1. */
        bool is_escaped = template.data[i] == '%';
        char c = template.data[i += is_escaped];
        interpreter_check(search->interpreter);
        if (!is_escaped || c < '0' || c > '9') {
            luaL_addchar(result, c);
        } else if (c == '0') {
            luaL_addlstring(result, search->found.data, search->found.size);
        } else {
            push_capture(search, (size_t)(c - '1'));
            luaL_addvalue(result);
        }
    }
}

static void add_replacement(const struct search *search, luaL_Buffer *result)
{
    lua_State *lua = search->lua;
    if (lua_isstring(lua, 3)) {
        add_template(search, result);
        return;
    }
    if (lua_istable(lua, 3)) {
        push_capture(search, 0);
        lua_gettable(lua, 3);
    } else {
        lua_pushvalue(lua, 3);
        lua_call(lua, push_captures(search, 1), 1);
    }
    if (!lua_toboolean(lua, -1)) {
        lua_pop(lua, 1);
        interpreter_push(lua, search->found);
    } else if (!lua_isstring(lua, -1)) {
        luaL_error(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
    }
    luaL_addvalue(result);
}

static int string_gsub(lua_State *lua)
{
    struct resp_string subject = interpreter_text(lua, 1);
    struct search search;
    begin(&search, lua, subject, interpreter_text(lua, 2), true);
    lua_Number most = luaL_optnumber(lua, 4, (lua_Number)subject.size + 1);
    luaL_argcheck(lua, lua_isstring(lua, 3) || lua_istable(lua, 3) || lua_isfunction(lua, 3), 3,
                  "string/function/table expected");
    interpreter_check_depth(search.interpreter);
    luaL_Buffer result;
    luaL_buffinit(lua, &result);
    size_t copied = 0;
    int count = 0;
    for (size_t offset = 0;
         count + 1 <= most && !(search.anchored && count > 0) && find_from(&search, offset);
         count++) {
        luaL_addlstring(&result, subject.data + copied, found_start(&search) - copied);
        add_replacement(&search, &result);
        copied = found_end(&search);
        offset = next_offset(&search);
    }
    luaL_addlstring(&result, subject.data + copied, subject.size - copied);
    luaL_pushresult(&result);
    lua_pushinteger(lua, count);
    return 2;
}

/* LuaJIT would take a count of 2^31 or more for none. Lua 5.1 has no third argument. */
static int filter_rep(lua_State *lua)
{
    lua_settop(lua, 2);
    lua_Number size =
        lua_isstring(lua, 1) ? lua_tonumber(lua, 2) * (lua_Number)lua_objlen(lua, 1) : 0;
    if (size > 0)
        interpreter_afford(interpreter_of(lua), 0, size < (lua_Number)GIB ? (size_t)size : GIB);
    return 2;
}

/* It may call a __tostring. */
static int filter_format(lua_State *lua)
{
    interpreter_check_depth(interpreter_of(lua));
    return library_filter_numbers(lua);
}

const struct library string_library = {
    "string",
    luaopen_string,
    "byte len lower reverse sub upper",
    (const luaL_Reg[]){
        {"char", library_filter_numbers},
        {"format", filter_format},
        {"rep", filter_rep},
        {NULL},
    },
    (const luaL_Reg[]){
        {"find", string_find},
        {"gfind", string_gmatch},
        {"gmatch", string_gmatch},
        {"gsub", string_gsub},
        {"match", string_match},
        {NULL},
    },
};
