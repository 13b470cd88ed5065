#include "config/loader.h"

#include <stdio.h>

#include "config/foreign.h"

static const char variable_prefix[] = "LEVEE_";

enum {
    /* A variable this close to a setting's name is a typing mistake, not somebody else's. */
    TYPO_DISTANCE = 2,
    MAX_VARIABLE_NAME_SIZE = 64,
};

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool load_variable(struct loader *loader, struct resp_string variable, const char *value)
{
    char name[MAX_VARIABLE_NAME_SIZE];
    struct directive directive = {.name.data = name};
    for (size_t i = strlen(variable_prefix); i < size_min(variable.size, sizeof name); i++)
        name[directive.name.size++] =
            (char)(variable.data[i] == '_' ? '-' : text_lower(variable.data[i]));

    /* Compose passes an unset variable on as an empty one, which must not undo a password. And
     * Kubernetes sets LEVEE_PORT to a URL wherever a service is called "levee". */
    if ((value[0] == '\0' && !text_is(directive.name, "save")) ||
        (text_is(directive.name, "port") && starts_with(value, "tcp://")))
        return true;

    const char *feature;
    if (text_distance(directive.name, loader_nearest_name(directive.name)) > TYPO_DISTANCE &&
        foreign_judge(directive.name, text_of(value), &feature) == FOREIGN_UNKNOWN) {
        loader_note_ignored(loader, variable);
        return true;
    }
    return directive_add_word(&directive, text_of(value), &loader->problem) &&
           loader_apply(loader, &directive);
}

static bool load_environment(struct loader *loader, char **environment)
{
    loader->schedule_begun = false;
    for (; *environment; environment++) {
        const char *equals = strchr(*environment, '=');
        if (!equals || !starts_with(*environment, variable_prefix))
            continue;
        struct resp_string variable = {*environment, (size_t)(equals - *environment)};
        if (!load_variable(loader, variable, equals + 1))
            return problem_set(&loader->problem, "%.*s: %s",
                               TEXT_UP_TO(variable, MAX_VARIABLE_NAME_SIZE), loader->problem.text);
    }
    return true;
}

/* Takes "--name value ...", "--name=value", or "--name value" given as one argument. */
static bool load_flag(struct loader *loader, char ***arguments)
{
    struct problem *problem = &loader->problem;
    const char *flag = *(*arguments)++ + 2;
    struct directive directive = {.name = {flag, strcspn(flag, "= \t")}};
    const char *rest = flag + directive.name.size;
    bool valid = *rest == '=' ? directive_add_word(&directive, text_of(rest + 1), problem)
                              : directive_add_words(&directive, text_of(rest), problem);
    for (; valid && **arguments && !starts_with(**arguments, "--"); ++*arguments)
        valid = directive_add_word(&directive, text_of(**arguments), problem);
    if (valid && text_is(directive.name, "include"))
        return loader_load_file(loader, directive.value);
    return valid && loader_apply(loader, &directive);
}

bool loader_load(struct loader *loader, char **arguments, char **environment)
{
    struct problem *problem = &loader->problem;
    if (*arguments && **arguments != '-') {
        snprintf(loader->settings->config_file, SETTING_TEXT_SIZE, "%s", *arguments);
        if (!loader_load_file(loader, *arguments++))
            return false;
    }
    if (!load_environment(loader, environment))
        return false;

    loader->schedule_begun = false;
    if (*arguments && !starts_with(*arguments, "--"))
        return problem_set(problem,
                           "unexpected argument '%.2s...'; write settings as --name value "
                           "(see --help)",
                           *arguments);
    while (*arguments) {
        if (!load_flag(loader, &arguments))
            return problem_set(problem, "%s (see --help)", problem->text);
    }
    return true;
}
