/* The subcommands for one key set: run it, or print it. */
#include "keys/key_file.h"
#include "output/output.h"
#include "subcommands.h"

static const char *chosen_set(const struct options *options)
{
    return options->keys ? options->keys : recipes[0].name;
}

static bool run_drill(const struct options *options, const struct recipe *recipe)
{
    struct rig rig;
    struct drill drill;
    bool ran = rig_open(&rig, options) && drill_run(&rig, recipe, &drill);
    bool closed = rig_close(&rig);
    if (ran)
        (options->json ? json_print_drill : text_print_drill)(&drill);
    return ran && closed && tally_is_clean(drill.tally);
}

bool subcommand_run(const struct options *options)
{
    const char *name = chosen_set(options);
    const struct recipe *recipe = recipe_for_set(name);
    if (!recipe)
        return false;
    if (recipe_is_drill(recipe))
        return run_drill(options, recipe);
    struct rig rig;
    struct result result;
    bool ran = rig_open(&rig, options) && trial_run(&rig, name, NULL, &result);
    bool closed = rig_close(&rig);
    if (ran)
        (options->json ? json_print_result : text_print_result)(&result);
    return ran && closed && tally_is_clean(result.tally);
}

static bool add_leaked(const struct options *options, const struct recipe *recipe,
                       struct key_set *keys, struct order *order)
{
    struct link link;
    struct leak leak;
    bool told = link_open(&link, options) && inquire_function(&link, &leak);
    link_close(&link);
    if (told)
        return family_make(recipe, &leak, keys, order);
    static const char need[] = "keys are made from a running server's function";
    if (options->socket)
        return complain("'%s' %s; tried %s, and -s names another", recipe->name, need,
                        options->socket);
    return complain("'%s' %s; tried %s port %zu, and -h, -p or -s name another", recipe->name, need,
                    options->host, options->port);
}

static bool make(const struct options *options, const char *name, struct key_set *keys)
{
    if (key_file_path(name))
        return key_file_read(key_file_path(name), options->count, keys);
    const struct recipe *recipe = recipe_find(name);
    struct order order;
    if (!recipe ||
        !recipe_order(recipe, options_key_count(options), options->length, options->seed, &order))
        return false;
    if (recipe->tactic == TACTIC_LEAKED || recipe->tactic == TACTIC_OMNISCIENT)
        return add_leaked(options, recipe, keys, &order);
    if (!recipe->make)
        return complain(
            "'%s' depends on what the server does meanwhile, so it can only be run; try 'leaked'",
            name);
    recipe->make(keys, &order);
    return true;
}

bool subcommand_keys(const struct options *options)
{
    struct key_set keys = {0};
    bool made = make(options, chosen_set(options), &keys);
    if (made)
        key_file_write(&keys, stdout);
    key_set_clear(&keys);
    return made;
}
