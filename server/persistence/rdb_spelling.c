#include "persistence/rdb_spelling.h"

#include <stdio.h>

static char *put_text(char *out, struct resp_string text)
{
    return mempcpy(out + rdb_spell_length(out, text.size), text.data, text.size);
}

static char *put_field(char *out, const char *name, struct resp_string value)
{
    *out++ = (char)RDB_AUXILIARY;
    return put_text(put_text(out, text_of(name)), value);
}

static char *put_number(char *out, const char *name, int64_t number)
{
    char digits[RESP_INTEGER_SIZE];
    return put_field(out, name, (struct resp_string){digits, resp_format_integer(digits, number)});
}

size_t rdb_spell_header(char *out, int64_t now_ms, const struct rdb_label *label)
{
    char *end = out + snprintf(out, RDB_MAX_HEADER_SIZE, RDB_MAGIC "%04d", RDB_WRITTEN_VERSION);
    end = put_field(end, "redis-ver", text_of(SERVICE_REDIS_VERSION));
    end = put_field(end, "levee-ver", text_of(LEVEE_VERSION));
    end = put_number(end, "ctime", now_ms / MS_PER_SECOND);
    if (label->position.id[0]) {
        end = put_number(end, "repl-stream-db", (int64_t)label->position.database);
        end = put_field(end, "repl-id", text_of(label->position.id));
        end = put_number(end, "repl-offset", (int64_t)label->position.offset);
    }
    return (size_t)(put_number(end, "aof-base", label->is_log_base) - out);
}

size_t rdb_spell_field(char *out, const char *name, size_t value_size)
{
    out[0] = (char)RDB_AUXILIARY;
    char *end = put_text(out + 1, text_of(name));
    return (size_t)(end - out) + rdb_spell_long_length(end, value_size);
}

size_t rdb_spell_selection(char *out, struct rdb_selection *selection,
                           const struct store_summary *store)
{
    size_t size = 0;
    selection->database = store->database;
    out[size++] = (char)RDB_SELECT;
    size += rdb_spell_length(out + size, store->database);
    if (selection->hinted[store->database])
        return size;
    selection->hinted[store->database] = true;
    out[size++] = (char)RDB_SIZE_HINT;
    size += rdb_spell_length(out + size, store->keys);
    return size + rdb_spell_length(out + size, store->expires);
}
