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
        const struct recipe *recipe = recipe_for_set(name);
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

/* Leaves `leak` zeroed if the server gives none. */
static bool ask_for_leak(struct rig *rig, struct leak *leak)
{
    struct reply reply = {'-'};
    if (rig->status.is_levee &&
        !link_ask(&rig->control, &reply, (const char *[]){"DEBUG", "BUCKET", "", NULL}))
        return false;
    return reply.type != '*' ||
           (link_await(&rig->control, &reply) && inquire_function(&rig->control, leak));
}

static const char *reason_to_skip(const char *name, const struct leak *leak)
{
    const struct recipe *recipe = recipe_for_set(name);
    if (recipe_needs_leak(recipe) && leak->buckets == 0)
        return NEEDS_LEAK;
    if (recipe->tactic == TACTIC_OMNISCIENT && leak->second_point == 0)
        return "not run: this server's DEBUG does not tell the second function";
    return NULL;
}

static bool run_sets(struct rig *rig, struct suite *suite)
{
    bool in_text = !rig->options->json;
    struct leak leak = {0};
    bool any = false;
    suite->server = rig->status;
    if (!ask_for_leak(rig, &leak))
        return false;
    bool leaks = leak.buckets > 0;
    if (in_text)
        text_print_suite_head(suite);
    for (size_t i = 0; i < suite->count; i++) {
        const char *name = suite->names[i];
        suite->skipped[i] = reason_to_skip(name, &leak);
        if (!suite->skipped[i] && !comparison_run(rig, name, &suite->comparisons[i]))
            return false;
        any |= !suite->skipped[i];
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

static bool is_clean(const struct suite *suite)
{
    bool clean = true;
    for (size_t i = 0; i < suite->count; i++)
        clean = clean && tally_is_clean(suite->comparisons[i].attack.tally);
    for (size_t i = 0; i < suite->drill_count; i++)
        clean = clean && tally_is_clean(suite->drills[i].tally);
    return clean;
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
           save(options->chart, chart_write_slowdowns, suite) && is_clean(suite) &&
           (!suite->control || is_clean(suite->control));
    if (good && suite->idle)
        good = complain("every key set was skipped: they need Levee, started with "
                        "--enable-debug-command local");
    free(suite->control);
    free(list);
    free(suite);
    return good;
}
