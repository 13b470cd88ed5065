/* The suite subcommand: every key set against one server. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "keys/key_file.h"
#include "output/output.h"
#include "subcommands.h"

/* `list` is cut up, and the names point into it. */
static bool choose_sets(char *list, struct suite *suite)
{
    for (const struct recipe *recipe = recipes; !list && recipe->name; recipe++)
        suite->names[suite->count++] = recipe->name;
    while (list) {
        const char *name = strsep(&list, ",");
        if (suite->count == SUITE_MAX_SETS)
            return complain("a suite takes at most %d key sets", SUITE_MAX_SETS);
        if (!key_file_path(name) && !recipe_find(name))
            return false;
        suite->names[suite->count++] = name;
    }
    return true;
}

static bool run_sets(struct rig *rig, struct suite *suite)
{
    const struct options *options = rig->options;
    struct reply reply = {'-'};
    suite->server = rig->status;
    if (rig->status.is_levee &&
        !link_ask(&rig->control, &reply, (const char *[]){"DEBUG", "BUCKET", "", NULL}))
        return false;
    bool leaks = reply.type == '*';
    if (leaks && !link_await(&rig->control, &reply))
        return false;
    if (!options->json)
        text_print_suite_head(suite);
    for (size_t i = 0; i < suite->count; i++) {
        const char *name = suite->names[i];
        suite->ran[i] = leaks || key_file_path(name) || !recipe_needs_leak(recipe_find(name));
        if (suite->ran[i] && !comparison_run(rig, name, &suite->comparisons[i]))
            return false;
        if (!options->json)
            text_print_suite_row(suite, i);
    }
    return true;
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
    bool good = choose_sets(list, suite) && save(options->report, NULL, suite) &&
                save(options->chart, NULL, suite);
    if (good) {
        struct rig rig;
        good = rig_open(&rig, options) && run_sets(&rig, suite);
        good = rig_close(&rig) && good;
    }
    if (good && options->json)
        json_print_suite(suite);
    good = good && save(options->report, page_write, suite) &&
           save(options->chart, chart_write_slowdowns, suite);
    for (size_t i = 0; i < suite->count; i++)
        good = good && result_is_clean(&suite->comparisons[i].attack);
    free(list);
    free(suite);
    return good;
}
