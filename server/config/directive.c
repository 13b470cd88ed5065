#include "config/directive.h"

#include <errno.h>
#include <resp/lines.h>
#include <stdio.h>
#include <stdlib.h>

#include "config/foreign.h"

enum {
    SHOWN_NAME_SIZE = 64
};

bool directive_add_word(struct directive *directive, struct resp_string word,
                        struct problem *problem)
{
    if (directive->size + word.size + 1 >= sizeof directive->value)
        return problem_set(problem, "the value is longer than %d bytes", LOADER_MAX_LINE_SIZE);
    if (directive->words++ > 0)
        directive->value[directive->size++] = ' ';
    memcpy(directive->value + directive->size, word.data, word.size);
    directive->size += word.size;
    directive->value[directive->size] = '\0';
    return true;
}

bool directive_add_words(struct directive *directive, struct resp_string line,
                         struct problem *problem)
{
    char word[LOADER_MAX_LINE_SIZE];
    if (line.size > sizeof word)
        return problem_set(problem, "the line is longer than %d bytes", LOADER_MAX_LINE_SIZE);
    size_t size;
    enum resp_word found;
    while ((found = resp_next_word(&line, word, &size)) == RESP_WORD) {
        if (!directive_add_word(directive, (struct resp_string){word, size}, problem))
            return false;
    }
    return found == RESP_NO_WORD || problem_set(problem, "unbalanced quotes");
}

const char *loader_nearest_name(struct resp_string name)
{
    const struct setting *nearest = settings_table;
    for (const struct setting *setting = settings_table; setting->name; setting++) {
        if (text_distance(name, setting->name) < text_distance(name, nearest->name))
            nearest = setting;
    }
    return nearest->name;
}

void loader_note_ignored(struct loader *loader, struct resp_string name)
{
    struct resp_string noted;
    for (const char *list = loader->ignored; text_next_word(&list, &noted);) {
        if (noted.size == name.size && strncasecmp(noted.data, name.data, name.size) == 0)
            return;
    }
    size_t size = strlen(loader->ignored);
    snprintf(loader->ignored + size, sizeof loader->ignored - size, "%s%.*s", size ? " " : "",
             TEXT_UP_TO(name, SHOWN_NAME_SIZE));
}

static bool apply_foreign(struct loader *loader, struct resp_string name, struct resp_string value)
{
    const char *feature;
    switch (foreign_judge(name, value, &feature)) {
    case FOREIGN_HARMLESS:
        loader_note_ignored(loader, name);
        return true;
    case FOREIGN_UNSAFE:
        return problem_set(
            &loader->problem,
            "'%.*s' asks for %s, which Levee does not have; remove it to run without",
            TEXT_UP_TO(name, SHOWN_NAME_SIZE), feature);
    default:
        break;
    }
    /* What follows an equals sign or a colon is a value, and may be a password. */
    size_t shown = 0;
    while (shown < name.size && name.data[shown] != '=' && name.data[shown] != ':')
        shown++;
    bool separated = shown < name.size;
    name.size = shown;
    return problem_set(&loader->problem, "unknown setting '%.*s%s'; did you mean '%s%s'?",
                       TEXT_UP_TO(name, SHOWN_NAME_SIZE), separated ? "..." : "",
                       loader_nearest_name(name), separated ? " VALUE" : "");
}

static bool read_password(struct loader *loader, const char *path)
{
    size_t size;
    char *file = loader->read_file(path, &size);
    if (!file)
        return problem_set(&loader->problem, "cannot read %s: %s", path, strerror(errno));

    struct resp_lines lines;
    const char *failure = resp_lines_open(&lines, (struct resp_string){file, size});
    struct resp_string password = {0};
    for (struct resp_string line; !failure && resp_lines_next(&lines, &line);) {
        if (line.size > 0 && password.size > 0)
            failure = "it has more than one line";
        else if (line.size > 0)
            password = line;
    }
    if (!failure && password.size == 0)
        failure = "it is empty";
    bool read = failure ? problem_set(&loader->problem, "no password in %s: %s", path, failure)
                        : setting_parse(setting_find(text_of("requirepass")), loader->settings,
                                        password, &loader->problem);
    resp_lines_close(&lines);
    free(file);
    return read;
}

static bool apply_value(struct loader *loader, const struct setting *setting,
                        const struct directive *directive)
{
    struct settings *settings = loader->settings;
    struct resp_string value = {directive->value, directive->size};
    char schedule[SETTING_TEXT_SIZE + LOADER_MAX_LINE_SIZE];
    if (setting->type == SETTING_SCHEDULE) {
        if (loader->schedule_begun && value.size > 0) {
            snprintf(schedule, sizeof schedule, "%s %s", settings->save, directive->value);
            value = text_of(schedule);
        }
        loader->schedule_begun = true;
    }
    if (!setting_parse(setting, settings, value, &loader->problem))
        return false;
    if (setting->offset == offsetof(struct settings, requirepass_file) && value.size > 0)
        return read_password(loader, settings->requirepass_file);
    return true;
}

bool loader_apply(struct loader *loader, const struct directive *directive)
{
    struct problem *problem = &loader->problem;
    const struct setting *setting = setting_find(directive->name);
    if (!setting)
        return apply_foreign(loader, directive->name,
                             (struct resp_string){directive->value, directive->size});

    if (directive->words == 0 && setting->type != SETTING_SCHEDULE)
        return problem_set(problem, "%s: the %s is missing; give one, or leave the setting out",
                           setting->name, setting->type == SETTING_PASSWORD ? "password" : "value");
    if (directive->words > 1 && !setting_is_list(setting))
        return problem_set(problem,
                           "%s takes one value; quote a value that has spaces, and put a "
                           "comment on a line of its own",
                           setting->name);
    return apply_value(loader, setting, directive) ||
           problem_set(problem, "%s: %s", setting->name, problem->text);
}
