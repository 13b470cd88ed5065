#include "persistence/rdb_dialect.h"

#include "persistence/rdb.h"

#define VALKEY_MAGIC "VALKEY"
#define IN_ITS_SERVER(command) "in the server that wrote the file, and run " command " there"

enum {
    HEADER_SIZE = sizeof RDB_MAGIC "0010" - 1,
    FIRST_KEY_METADATA_VERSION = 13,
    LAST_VALKEY_TYPE = 22,
    MODULE_TYPE = 7,
    /* A module's number is nine letters of six bits, and then a version. */
    MODULE_NAME_SIZE = 9,
    SHOWN_SIZE = 128,
};

/* What a module's data is made of. */
enum module_item {
    MODULE_END,
    MODULE_SIGNED,
    MODULE_UNSIGNED,
    MODULE_FLOAT,
    MODULE_DOUBLE,
    MODULE_STRING,
};

struct rdb_dialect rdb_dialect_read(struct rdb_input *input, enum rdb_origin origin)
{
    static const char *const places[] = {IN_ITS_SERVER("SAVE"), IN_ITS_SERVER("BGREWRITEAOF"),
                                         "in the primary"};
    struct rdb_dialect dialect = {text_starts_with(input->file, VALKEY_MAGIC), 0, places[origin]};
    input->ran_out = input->file.size < HEADER_SIZE;
    bool is_whole = input->file.size >= HEADER_SIZE &&
                    (dialect.is_valkey || text_starts_with(input->file, RDB_MAGIC));
    for (size_t i = strlen(dialect.is_valkey ? VALKEY_MAGIC : RDB_MAGIC);
         is_whole && i < HEADER_SIZE; i++) {
        is_whole = input->file.data[i] >= '0' && input->file.data[i] <= '9';
        dialect.version = 10 * dialect.version + (input->file.data[i] - '0');
    }
    if (is_whole && dialect.version > 0)
        input->offset = HEADER_SIZE;
    else
        input->damage = "it does not start as a snapshot does";
    return dialect;
}

/* NULL if it is no type. Most types have had several encodings. */
static const char *type_name(struct rdb_dialect dialect, uint64_t type)
{
    static const char *const names[] = {
        "a string",         "a list",           "a set",    "a zset",   "a hash",  "a zset",
        "a module's value", "a module's value", NULL,       "a hash",   "a list",  "a set",
        "a zset",           "a hash",           "a list",   "a stream", "a hash",  "a zset",
        "a list",           "a stream",         "a set",    "a stream", "a hash",  "a hash",
        "a hash",           "a hash",           "a stream", "a stream", "an array"};
    return type < (dialect.is_valkey ? LAST_VALKEY_TYPE + 1 : COUNT_OF(names)) ? names[type] : NULL;
}

static struct levee_bytes take_text(struct rdb_input *input, struct resp_writer *scratch)
{
    struct rdb_string stored = rdb_take_string(input);
    struct levee_bytes text;
    if (!input->damage && !rdb_decode(&stored, scratch, &text))
        input->damage = "a compressed string is not well formed";
    return input->damage ? (struct levee_bytes){"", 0} : text;
}

static const char *take_module_name(struct rdb_input *input, char name[MODULE_NAME_SIZE + 1])
{
    static const char letters[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    uint64_t number = rdb_take_length(input);
    for (size_t i = 0; i < MODULE_NAME_SIZE; i++, number <<= 6)
        name[i] = letters[number >> 58];
    name[MODULE_NAME_SIZE] = '\0';
    return name;
}

static void skip_module_items(struct rdb_input *input)
{
    for (uint64_t item; (item = rdb_take_length(input)) != MODULE_END;) {
        if (item == MODULE_STRING)
            rdb_take_string(input);
        else if (item == MODULE_FLOAT || item == MODULE_DOUBLE)
            rdb_take_little_endian(input, item == MODULE_FLOAT ? sizeof(float) : sizeof(double));
        else
            rdb_take_length(input);
    }
}

/* It comes before its key: a count, and for each class four bytes and a module's items. */
static struct levee_bytes take_key_after_metadata(struct rdb_input *input,
                                                  struct resp_writer *scratch)
{
    for (uint64_t classes = rdb_take_length(input); classes > 0 && !input->damage; classes--) {
        rdb_take_little_endian(input, sizeof(uint32_t));
        skip_module_items(input);
    }
    rdb_take_little_endian(input, 1);
    return take_text(input, scratch);
}

static bool refuse_key(struct rdb_dialect dialect, struct levee_bytes key, size_t database,
                       size_t offset, const char *verb, const char *what, struct problem *problem)
{
    return problem_set(problem,
                       "key '%.*s' (database %zu, offset %zu) %s %s, and Levee holds only strings; "
                       "delete such keys %s",
                       TEXT_UP_TO(key, SHOWN_SIZE), database, offset, verb, what, dialect.where);
}

static bool refuse_unknown(struct rdb_dialect dialect, struct rdb_input *input, unsigned opcode,
                           struct problem *problem)
{
    int newest = dialect.is_valkey ? RDB_NEWEST_VALKEY_VERSION : RDB_NEWEST_REDIS_VERSION;
    if (dialect.version <= newest)
        input->damage = "a record has no known type";
    return problem_set(problem,
                       "the type or opcode %u at offset %zu is not understood: the file has %s's "
                       "format %d, and the newest that Levee knows is %d",
                       opcode, input->origin + input->offset - 1,
                       dialect.is_valkey ? "Valkey" : "Redis", dialect.version, newest);
}

bool rdb_dialect_refuse(struct rdb_dialect dialect, struct rdb_input *input, unsigned opcode,
                        size_t database, struct resp_writer *scratch, struct problem *problem)
{
    size_t offset = input->origin + input->offset - 1;
    char module[MODULE_NAME_SIZE + 1];
    if (opcode == RDB_FUNCTION || opcode == RDB_EARLY_FUNCTION) {
        struct levee_bytes code = take_text(input, scratch);
        const char *end = memchr(code.data, '\n', code.size);
        code.size = end ? (size_t)(end - code.data) : code.size;
        return problem_set(problem,
                           "it has the function library '%.*s' at offset %zu, and Levee has no "
                           "functions; run FUNCTION FLUSH %s",
                           TEXT_UP_TO(code, SHOWN_SIZE), offset, dialect.where);
    }
    if (opcode == RDB_MODULE_DATA)
        return problem_set(problem,
                           "it has a module's data, of type '%s', at offset %zu, and Levee has no "
                           "modules; copy the keys to a server without any, and save there",
                           take_module_name(input, module), offset);
    if (opcode == RDB_SLOT_IMPORT && dialect.is_valkey)
        return problem_set(problem,
                           "it has a slot import at offset %zu, so some of its keys are only "
                           "partly there; finish or cancel the migration %s",
                           offset, dialect.where);
    if (opcode == RDB_KEY_METADATA && dialect.version >= FIRST_KEY_METADATA_VERSION)
        return refuse_key(dialect, take_key_after_metadata(input, scratch), database, offset, "has",
                          "a module's metadata", problem);
    const char *name = type_name(dialect, opcode);
    if (!name)
        return refuse_unknown(dialect, input, opcode, problem);
    struct levee_bytes key = take_text(input, scratch);
    if (opcode == MODULE_TYPE)
        return refuse_key(dialect, key, database, offset, "is of the module type",
                          take_module_name(input, module), problem);
    return refuse_key(dialect, key, database, offset, "is", name, problem);
}
