#include "commands/description.h"

#include "commands/syntax.h"
#include "support/text.h"

struct label {
    const char *name;
    uint32_t flags; /* any of which earns it; none stands for "not FAST" */
    uint32_t unless;
    unsigned trait; /* that earns it instead, if there is one */
};

static const struct label flag_labels[] = {
    {"write", WRITES},
    {"readonly", READS},
    {"denyoom", GROWS},
    {"admin", ADMIN},
    {"pubsub", .trait = PUBSUB},
    {"noscript", NO_SCRIPT},
    {"loading", WHILE_LOADING},
    {"stale", WHILE_STALE},
    {"skip_monitor", RUNS_SCRIPT},
    {"skip_slowlog", NO_SLOWLOG},
    {"fast", FAST},
    {"no_auth", BEFORE_LOGIN},
    {"no_mandatory_keys", RUNS_SCRIPT},
    {"no_async_loading", NO_ASYNC_LOADING},
    {"no_multi", NO_MULTI},
    {"movablekeys", RUNS_SCRIPT},
    {"allow_busy", WHILE_BUSY},
    {NULL},
};

static const struct label category_labels[] = {
    {"@keyspace", IN_KEYSPACE},
    {"@read", READS, RUNS_SCRIPT},
    {"@write", WRITES},
    {"@string", IN_STRING},
    {"@pubsub", .trait = PUBSUB},
    {"@admin", ADMIN | IN_ADMIN},
    {"@fast", FAST},
    {"@slow", 0},
    {"@dangerous", ADMIN | IN_DANGEROUS},
    {"@connection", IN_CONNECTION},
    {"@transaction", IN_TRANSACTION},
    {"@scripting", IN_SCRIPTING},
    {NULL},
};

static bool earns(const struct command *command, const struct label *label)
{
    if (label->trait)
        return command->traits & label->trait;
    if (command->flags & label->unless)
        return false;
    return label->flags ? command->flags & label->flags : !(command->flags & FAST);
}

bool description_is_in_category(const struct command *command, struct resp_string category)
{
    for (const struct label *label = category_labels; label->name; label++) {
        if (text_is(category, label->name + 1))
            return earns(command, label);
    }
    return false;
}

static void write_labels(const struct command *command, const struct label *labels,
                         struct resp_writer *reply)
{
    size_t count = 0;
    for (const struct label *label = labels; label->name; label++)
        count += earns(command, label);
    resp_write_set(reply, count);
    for (const struct label *label = labels; label->name; label++) {
        if (earns(command, label))
            resp_write_status(reply, label->name);
    }
}

static void write_words(const char *words, bool as_statuses, struct resp_writer *reply)
{
    struct resp_string word;
    size_t count = 0;
    for (const char *rest = words; text_next_word(&rest, &word);)
        count++;
    resp_write_set(reply, count);
    while (text_next_word(&words, &word)) {
        if (as_statuses)
            text_print(reply, "+%.*s\r\n", (int)word.size, word.data);
        else
            resp_write_bulk(reply, word.data, word.size);
    }
}

static void write_number(const char *name, int value, struct resp_writer *reply)
{
    resp_write_text(reply, name);
    resp_write_integer(reply, value);
}

static void begin_rule(const char *name, const char *type, size_t fields, struct resp_writer *reply)
{
    resp_write_text(reply, name);
    resp_write_map(reply, 2);
    resp_write_text(reply, "type");
    resp_write_text(reply, type);
    resp_write_text(reply, "spec");
    resp_write_map(reply, fields);
}

static void write_key_spec(const struct key_positions *keys, int number, struct resp_writer *reply)
{
    resp_write_map(reply, 3);
    resp_write_text(reply, "flags");
    write_words(number == 0 ? keys->use : keys->second_use, true, reply);
    begin_rule("begin_search", "index", 1, reply);
    write_number("index", keys->first + number - keys->counted, reply);
    if (keys->counted) {
        begin_rule("find_keys", "keynum", 3, reply);
        write_number("keynumidx", 0, reply);
        write_number("firstkey", 1, reply);
        write_number("keystep", keys->step, reply);
        return;
    }
    begin_rule("find_keys", "range", 3, reply);
    write_number("lastkey", keys->last < 0 ? -1 : 0, reply);
    write_number("keystep", keys->step, reply);
    write_number("limit", 0, reply);
}

void description_write_info(const struct verb *verb, struct resp_writer *reply)
{
    const struct command *command = verb->command;
    const struct key_positions *keys = &command->keys;
    resp_write_array(reply, 10);
    resp_write_text(reply, command->name);
    resp_write_integer(reply, command->arity);
    write_labels(command, flag_labels, reply);
    bool fixed = keys->first > 0 && !keys->counted;
    resp_write_integer(reply, fixed ? keys->first : 0);
    resp_write_integer(reply, fixed ? keys->last : 0);
    resp_write_integer(reply, fixed ? keys->step : 0);
    write_labels(command, category_labels, reply);
    write_words(command->tips ? command->tips : "", false, reply);

    int specs = (keys->use != NULL) + (keys->second_use != NULL);
    resp_write_set(reply, (size_t)specs);
    for (int i = 0; i < specs; i++)
        write_key_spec(keys, i, reply);
    if (verb->subcommands == 0)
        resp_write_set(reply, 0);
    else
        resp_write_array(reply, verb->subcommands);
    for (size_t i = 1; i <= verb->subcommands; i++)
        description_write_info(verb + i, reply);
}

void description_write_docs(const struct verb *verb, struct resp_writer *reply)
{
    const struct command *command = verb->command;
    bool has_arguments = command->syntax[0] != '\0';
    resp_write_text(reply, command->name);
    resp_write_map(reply, (size_t)3 + has_arguments + (verb->subcommands > 0));
    const char *const fields[] = {"summary",      command->summary, "since",
                                  command->since, "group",          verb->group};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        resp_write_text(reply, fields[i]);
    if (has_arguments) {
        resp_write_text(reply, "arguments");
        syntax_write_arguments(command, reply);
    }
    if (verb->subcommands > 0) {
        resp_write_text(reply, "subcommands");
        resp_write_map(reply, verb->subcommands);
    }
    for (size_t i = 1; i <= verb->subcommands; i++)
        description_write_docs(verb + i, reply);
}
