/* Finds commands by name, and keeps each one's counters. Clients cannot add names, so no choice
 * of names can make a lookup slow. */
#ifndef DISPATCH_REGISTRY_H
#define DISPATCH_REGISTRY_H

#include <resp/text.h>

#include "dispatch/command.h"

enum {
    REGISTRY_MAX_VERBS = 176,
    REGISTRY_INDEX_SIZE = 512,
};

struct verb_counters {
    uint64_t calls;
    uint64_t rejected;
    uint64_t failed;
    uint64_t nanoseconds;
};

/* A command as this server knows it. Its subcommands follow it in memory. */
struct verb {
    const struct command *command;
    const char *group;
    const char *word; /* the last part of its name */
    size_t subcommands;
    struct verb_counters counters;
};

struct registry {
    struct verb verbs[REGISTRY_MAX_VERBS];
    size_t count;
    size_t top_level_count;
    uint8_t index[REGISTRY_INDEX_SIZE]; /* verb numbers plus one, by open addressing */
};

void registry_init(struct registry *registry, const struct command_group *const *groups,
                   const struct settings *settings);

/* The command that a request calls, or NULL. There must be at least one argument. */
struct verb *registry_resolve(struct registry *registry, const struct resp_string *arguments,
                              size_t count);

/* By its name in any case, such as "get" or "CLIENT|ID". NULL if there is none. */
struct verb *registry_find(struct registry *registry, struct resp_string name);

static inline bool verb_is_subcommand(const struct verb *verb)
{
    return verb->word != verb->command->name;
}

static inline bool command_takes(const struct command *command, size_t count)
{
    return command->arity > 0 ? count == (size_t)command->arity : count >= (size_t)-command->arity;
}

/* One past the last key among `count` arguments, which the command must take. */
static inline size_t command_keys_end(const struct command *command,
                                      const struct resp_string *arguments, size_t count)
{
    size_t first = (size_t)command->keys.first;
    int64_t keys;
    if (command->keys.counted)
        return resp_parse_integer(arguments[first - 1], &keys) && (uint64_t)keys <= count - first
                   ? first + (size_t)keys
                   : 0;
    if (first == 0)
        return 0;
    return command->keys.last < 0 ? count : (size_t)command->keys.last + 1;
}

#endif
