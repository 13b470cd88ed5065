/* The suite subcommand: every key set against one server. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "keys/key_file.h"
#include "output/output.h"
#include "subcommands.h"

static void choose(struct suite *suite, const char *name, const struct recipe *recipe)
{
    if (recipe_is_drill(recipe))
        suite->drills[suite->drill_count++].name = name;
    else
        suite->names[suite->count++] = name;
}

/* `list` is cut up, and the names point into it. */
static bool choose_sets(char *list, struct suite *suite)
{
    for (const struct recipe *recipe = recipes; !list && recipe->name; recipe++) {
        if (!recipe_is_on_request(recipe))
            choose(suite, recipe->name, recipe);
    }
    while (list) {
        const char *name = strsep(&list, ",");
        if (suite->count + suite->drill_count == SUITE_MAX_SETS)
            return complain("a suite takes at most %d key sets", SUITE_MAX_SETS);
        const struct recipe *recipe = key_file_path(name) ? &recipes[0] : recipe_find(name);
        if (!recipe)
            return false;
        choose(suite, name, recipe);
    }
    return true;
}

/* The count that all the sets have, or 0 if a file makes them differ. */
static bool count_keys(struct suite *suite)
{
    suite->key_count = options_key_count(suite->options);
    for (size_t i = 0; i < suite->count; i++) {
        const char *path = key_file_path(suite->names[i]);
        struct key_set keys = {0};
        bool read = !path || key_file_read(path, suite->options->count, &keys);
        size_t count = path ? keys.count : options_key_count(suite->options);
        key_set_clear(&keys);
        if (!read)
            return false;
        suite->key_count = i == 0 || count == suite->key_count ? count : 0;
    }
    return true;
}

static bool ask_for_leak(struct rig *rig, bool *leaks)
{
    struct reply reply = {'-'};
    if (rig->status.is_levee &&
        !link_ask(&rig->control, &reply, (const char *[]){"DEBUG", "BUCKET", "", NULL}))
        return false;
    *leaks = reply.type == '*';
    return !*leaks || link_await(&rig->control, &reply);
}

static bool run_sets(struct rig *rig, struct suite *suite)
{
    bool in_text = !rig->options->json;
    bool leaks;
    bool any = false;
    suite->server = rig->status;
    if (!ask_for_leak(rig, &leaks))
        return false;
    if (in_text)
        text_print_suite_head(suite);
    for (size_t i = 0; i < suite->count; i++) {
        const char *name = suite->names[i];
        suite->ran[i] = leaks || key_file_path(name) || !recipe_needs_leak(recipe_find(name));
        if (suite->ran[i] && !comparison_run(rig, name, &suite->comparisons[i]))
            return false;
        any |= suite->ran[i];
        if (in_text)
            text_print_suite_row(suite, i);
    }
    for (struct drill *drill = suite->drills; drill < suite->drills + suite->drill_count; drill++) {
        if (leaks && !drill_run(rig, recipe_find(drill->name), drill))
            return false;
        any |= leaks;
        if (in_text)
            text_print_drill(drill);
    }
    if (in_text)
        text_print_suite_foot(suite);
    suite->idle = !any;
    return true;
}

static bool run_on(const struct options *options, struct suite *suite)
{
    struct rig rig;
    bool ran = rig_open(&rig, options) && run_sets(&rig, suite);
    return rig_close(&rig) && ran;
}

/* Drills are left out: they mean nothing without a guard. */
static bool run_control(struct suite *suite)
{
    struct options options = *suite->options;
    options.port = options.control;
    options.socket = NULL;
    struct suite *control = allocate(1, sizeof *control);
    *control = (struct suite){suite->options, .key_count = suite->key_count, .count = suite->count};
    memcpy(control->names, suite->names, sizeof control->names);
    suite->control = control;
    if (!options.json)
        putchar('\n');
    return run_on(&options, control);
}

static bool passes(const struct suite *suite)
{
    bool clean = true;
    for (size_t i = 0; i < suite->count; i++)
        clean = clean && tally_is_clean(suite->comparisons[i].attack.tally);
    for (size_t i = 0; i < suite->drill_count; i++)
        clean = clean && tally_is_clean(suite->drills[i].tally);
    return clean && (!suite->idle || complain("every key set was skipped: they need Levee, started "
                                              "with --enable-debug-command local"));
}

/* With no `write`, only checks that the file can be written, and leaves its contents alone. */
static bool save(const char *path, void (*write)(const struct suite *, FILE *),
                 const struct suite *suite)
{
    if (!path)
        return true;
    FILE *file = fopen(path, write ? "we" : "ae");
    if (file && write)
        write(suite, file);
    return (file && fclose(file) == 0) || complain("cannot write %s: %s", path, strerror(errno));
}

bool subcommand_suite(const struct options *options)
{
    struct suite *suite = allocate(1, sizeof *suite);
    char *list = options->keys ? strdup(options->keys) : NULL;
    suite->options = options;
    bool good = choose_sets(list, suite) && count_keys(suite) &&
                save(options->report, NULL, suite) && save(options->chart, NULL, suite) &&
                run_on(options, suite) &&
                (!options->control || suite->count == 0 || run_control(suite));
    if (good && options->json)
        json_print_suite(suite);
    good = good && save(options->report, page_write, suite) &&
           save(options->chart, chart_write_slowdowns, suite) && passes(suite) &&
           (!suite->control || passes(suite->control));
    free(suite->control);
    free(list);
    free(suite);
    return good;
}
