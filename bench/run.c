/* The subcommands for one key set: run it, or print it. */
#include "keys/key_file.h"
#include "output/output.h"
#include "subcommands.h"

static const char *chosen_set(const struct options *options)
{
    return options->keys ? options->keys : recipes[0].name;
}

bool subcommand_run(const struct options *options)
{
    const char *name = chosen_set(options);
    if (!key_file_path(name) && !recipe_find(name))
        return false;
    struct rig rig;
    struct result result;
    bool ran = rig_open(&rig, options) && trial_run(&rig, name, false, &result);
    bool closed = rig_close(&rig);
    if (ran && options->json)
        json_print_result(&result);
    else if (ran)
        text_print_result(&result);
    return ran && closed && result_is_clean(&result);
}

static bool add_leaked(const struct options *options, struct key_set *keys, struct order *order)
{
    struct link link;
    struct levee_hash hash;
    size_t buckets;
    bool told = link_open(&link, options) && inquire_function(&link, &hash, &buckets);
    link_close(&link);
    if (told) {
        struct family family = family_begin(&hash, order->length, &order->random);
        family_add(&family, keys, order->count);
    }
    return told;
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
    if (recipe->tactic == TACTIC_LEAKED)
        return add_leaked(options, keys, &order);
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
