#include "scripting/to_lua.h"

#include <assert.h>

enum {
    /* A table, a key and a value, and what wraps them. */
    SLOTS_PER_LEVEL = 5,
    FORMAT_SIZE = 3, /* of a verbatim string, before its colon */
};

struct reader {
    lua_State *lua;
    const struct resp_writer *writer;
    struct resp_mark at;
};

void to_lua_wrap(lua_State *lua, const char *field)
{
    lua_createtable(lua, 0, 1);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, field);
}

static bool is_line_end(char c)
{
    return c == '\r' || c == '\n';
}

void to_lua_error(lua_State *lua, struct resp_string message)
{
    const char *space = memchr(message.data, ' ', message.size);
    const char *start = space ? space + 1 : message.data;
    const char *end = message.data + message.size;
    interpreter_push(lua, space ? (struct resp_string){message.data, (size_t)(start - message.data)}
                                : text_of("ERR "));
    while (start < end && is_line_end(*start))
        start++;
    while (start < end && is_line_end(end[-1]))
        end--;
    lua_pushlstring(lua, start, (size_t)(end - start));
    lua_concat(lua, 2);
    to_lua_wrap(lua, "err");
}

static struct resp_string take(struct reader *reader, size_t size)
{
    struct resp_string text = {reader->writer->data + reader->at.size, size};
    reader->at.size += size + strlen("\r\n");
    return text;
}

static struct resp_string take_line(struct reader *reader)
{
    const char *start = reader->writer->data + reader->at.size;
    const char *end = memchr(start, '\r', reader->writer->size - reader->at.size);
    return take(reader, (size_t)(end - start));
}

static struct resp_string take_bulk(struct reader *reader, size_t size)
{
    const struct resp_writer *writer = reader->writer;
    if (reader->at.loan_count == writer->loan_count ||
        writer->loans[reader->at.loan_count].offset != reader->at.size)
        return take(reader, size);
    take(reader, 0);
    return writer->loans[reader->at.loan_count++].text;
}

static void push_verbatim(lua_State *lua, struct resp_string text)
{
    lua_pushlstring(lua, text.data + FORMAT_SIZE + 1, text.size - FORMAT_SIZE - 1);
    to_lua_wrap(lua, "string");
    lua_pushlstring(lua, text.data, FORMAT_SIZE);
    lua_setfield(lua, -2, "format");
    to_lua_wrap(lua, "verbatim_string");
}

static void push_value(struct reader *reader);

static void push_aggregate(struct reader *reader, char type, int count)
{
    lua_State *lua = reader->lua;
    struct interpreter *interpreter = interpreter_of(lua);
    luaL_checkstack(lua, SLOTS_PER_LEVEL, NULL);
    lua_createtable(lua, type == '*' ? count : 0, type == '*' ? 0 : count);
    for (int i = 1; i <= count; i++) {
        interpreter_check(interpreter);
        if (type == '*')
            lua_pushinteger(lua, i);
        else
            push_value(reader);
        if (type == '~')
            lua_pushboolean(lua, true);
        else
            push_value(reader);
        lua_rawset(lua, -3);
    }
    if (type != '*')
        to_lua_wrap(lua, type == '~' ? "set" : "map");
}

static void push_counted(struct reader *reader, char type, struct resp_string line)
{
    int64_t number = 0;
    bool is_number = resp_parse_integer(line, &number);
    assert(is_number);
    (void)is_number;
    if (type == ':')
        lua_pushnumber(reader->lua, (lua_Number)number);
    else if (number < 0)
        lua_pushboolean(reader->lua, false);
    else if (type == '$')
        interpreter_push(reader->lua, take_bulk(reader, (size_t)number));
    else if (type == '=')
        push_verbatim(reader->lua, take_bulk(reader, (size_t)number));
    else
        push_aggregate(reader, type, (int)number);
}

static void push_value(struct reader *reader)
{
    lua_State *lua = reader->lua;
    char type = reader->writer->data[reader->at.size++];
    struct resp_string line = take_line(reader);
    if (type == '+') {
        interpreter_push(lua, line);
        to_lua_wrap(lua, "ok");
    } else if (type == '-') {
        to_lua_error(lua, line);
        lua_pushboolean(lua, true);
        lua_setfield(lua, -2, FIELD_COUNTED);
    } else if (type == '_') {
        lua_pushnil(lua);
    } else {
        push_counted(reader, type, line);
    }
}

void to_lua_reply(lua_State *lua, const struct resp_writer *writer, struct resp_mark start)
{
    push_value(&(struct reader){lua, writer, start});
}
