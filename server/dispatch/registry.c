#include "dispatch/registry.h"

#include <assert.h>

#include "support/text.h"

static size_t first_position(struct resp_string name)
{
    const unsigned char *bytes = (const unsigned char *)name.data;
    const unsigned letter = 0x1f; /* the bits that do not depend on case */
    size_t mixed = (bytes[0] & letter) * 67 + (bytes[name.size / 2] & letter) * 29 +
                   (bytes[name.size - 1] & letter) * 5 + name.size;
    return mixed % REGISTRY_INDEX_SIZE;
}

static void add(struct registry *registry, const struct command *command, const char *group)
{
    assert(registry->count < REGISTRY_MAX_VERBS);
    const char *bar = strchr(command->name, '|');
    struct verb *verb = &registry->verbs[registry->count++];
    *verb = (struct verb){command, group, bar ? bar + 1 : command->name};
    if (bar) {
        while (verb_is_subcommand(verb))
            verb--;
        verb->subcommands++;
        return;
    }
    size_t position = first_position(text_of(command->name));
    while (registry->index[position] != 0)
        position = (position + 1) % REGISTRY_INDEX_SIZE;
    registry->index[position] = (uint8_t)registry->count;
    registry->top_level_count++;
}

void registry_init(struct registry *registry, const struct command_group *const *groups,
                   const struct settings *settings)
{
    *registry = (struct registry){0};
    for (; *groups; groups++) {
        if ((*groups)->is_enabled && !(*groups)->is_enabled(settings))
            continue;
        for (const struct command *command = (*groups)->commands; command->name; command++)
            add(registry, command, (*groups)->name);
    }
}

static struct verb *find_top_level(struct registry *registry, struct resp_string name)
{
    if (name.size == 0)
        return NULL;
    size_t position = first_position(name);
    for (; registry->index[position] != 0; position = (position + 1) % REGISTRY_INDEX_SIZE) {
        struct verb *verb = &registry->verbs[registry->index[position] - 1];
        if (text_is(name, verb->word))
            return verb;
    }
    return NULL;
}

static struct verb *find_subcommand(struct verb *parent, struct resp_string name)
{
    for (size_t i = 1; i <= parent->subcommands; i++) {
        if (text_is(name, parent[i].word))
            return &parent[i];
    }
    return NULL;
}

struct verb *registry_resolve(struct registry *registry, const struct resp_string *arguments,
                              size_t count)
{
    struct verb *verb = find_top_level(registry, arguments[0]);
    return verb && verb->subcommands > 0 && count > 1 ? find_subcommand(verb, arguments[1]) : verb;
}

struct verb *registry_find(struct registry *registry, struct resp_string name)
{
    const char *bar = memchr(name.data, '|', name.size);
    if (!bar)
        return find_top_level(registry, name);
    size_t size = (size_t)(bar - name.data);
    struct verb *parent = find_top_level(registry, (struct resp_string){name.data, size});
    return parent ? find_subcommand(parent, (struct resp_string){bar + 1, name.size - size - 1})
                  : NULL;
}
