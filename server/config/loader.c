#include "config/loader.h"

#include <stdio.h>
#include <unistd.h>

#include "config/environment.h"

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool is_bare_flag(const char *argument)
{
    return starts_with(argument, "--") && !strpbrk(argument, "= \t");
}

/* A dash before the flags stands for standard input, and so does one after them that is not the
 * value of the last. */
static bool is_last_dash(char **argument)
{
    return strcmp(argument[0], "-") == 0 && !argument[1] && !is_bare_flag(argument[-1]);
}

static bool ends_with_dash(char **arguments)
{
    while (arguments[0] && arguments[1])
        if (is_last_dash(++arguments))
            return true;
    return false;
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
    for (; valid && **arguments && !starts_with(**arguments, "--") && !is_last_dash(*arguments);
         ++*arguments)
        valid = directive_add_word(&directive, text_of(**arguments), problem);
    if (valid && text_is(directive.name, "include"))
        return loader_include(loader, &directive);
    return valid && loader_apply(loader, &directive);
}

/* Takes their names off the front of `arguments`. */
static bool load_files(struct loader *loader, char ***arguments)
{
    struct settings *settings = loader->settings;
    if (!getcwd(settings->start_folder, sizeof settings->start_folder))
        settings->start_folder[0] = '\0';
    if (**arguments && ***arguments != '-') {
        const char *path = *(*arguments)++;
        if (snprintf(settings->config_file, SETTING_TEXT_SIZE, "%s",
                     loader_path_from(settings->start_folder, path).text) >= SETTING_TEXT_SIZE)
            return problem_set(&loader->problem, "the settings file's path is longer than %d bytes",
                               SETTING_TEXT_SIZE - 1);
        if (!loader_load_file(loader, path))
            return false;
    }
    bool starts_with_dash = **arguments && strcmp(**arguments, "-") == 0;
    *arguments += starts_with_dash;
    if ((starts_with_dash || ends_with_dash(*arguments)) && !loader_load_input(loader))
        return false;
    loader_end_source(loader);
    return true;
}

static bool load_flags(struct loader *loader, char **arguments)
{
    struct problem *problem = &loader->problem;
    if (*arguments && !starts_with(*arguments, "--"))
        return problem_set(problem,
                           "unexpected argument '%.2s...'; write settings as --name value "
                           "(see --help)",
                           *arguments);
    while (*arguments && starts_with(*arguments, "--")) {
        if (!load_flag(loader, &arguments))
            return problem_set(problem, "%s (see --help)", problem->text);
    }
    loader_end_source(loader);
    return true;
}

bool loader_load(struct loader *loader, char **arguments, char **environment)
{
    return load_files(loader, &arguments) && environment_load(loader, environment) &&
           load_flags(loader, arguments);
}
