#include "config/directive.h"

#include <errno.h>
#include <resp/lines.h>
#include <stdio.h>
#include <stdlib.h>

#include "config/foreign.h"
#include "config/hints.h"
#include "config/user_rules.h"
#include "support/glob.h"

enum {
    SHOWN_NAME_SIZE = 128
};

struct loader_path loader_path_from(const char *folder, const char *path)
{
    struct loader_path joined;
    bool stands_alone = path[0] == '/' || folder[0] == '\0';
    snprintf(joined.text, sizeof joined.text, "%s%s%s", stands_alone ? "" : folder,
             stands_alone || strcmp(folder, "/") == 0 ? "" : "/", path);
    return joined;
}

char *loader_read(const struct loader *loader, const char *path, size_t *size)
{
    return loader->read_file(loader_path_from(loader->settings->start_folder, path).text, size);
}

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
    if (directive->words <= DIRECTIVE_MAX_RULES)
        directive->word_ends[directive->words - 1] = directive->size;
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
    if (hints_name_is_for_password(name))
        return glob_match_any("*file* *path", name) ? "requirepass-file" : "requirepass";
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

/* A value that is taken unchecked may have swallowed a password, or a file that has one. */
static bool check_run_in(struct loader *loader, const struct directive *directive, bool is_list)
{
    return !hints_setting_has_run_in(directive->value, is_list) ||
           problem_set(&loader->problem,
                       "%.*s: another setting has run into it; give that a line or an argument of "
                       "its own",
                       TEXT_UP_TO(directive->name, SHOWN_NAME_SIZE));
}

static bool check_for_file(struct loader *loader, const struct directive *directive)
{
    return !hints_settings_file_is_last(directive->value) ||
           problem_set(&loader->problem,
                       "%.*s: a settings file is no value for it, and goes before the flags",
                       TEXT_UP_TO(directive->name, SHOWN_NAME_SIZE));
}

static bool ignore(struct loader *loader, const struct directive *directive)
{
    struct resp_string name = directive->name;
    bool is_list = foreign_is_list(name);
    if (directive->words > 1 && directive->value[directive->word_ends[0] + 1] != '#' && !is_list)
        return problem_set(&loader->problem, "%.*s" LOADER_ONE_VALUE,
                           TEXT_UP_TO(name, SHOWN_NAME_SIZE));
    loader_note_ignored(loader, name);
    bool takes_any_text = glob_match_any("*file *-ident *-template", name);
    return check_run_in(loader, directive, is_list) &&
           (takes_any_text || check_for_file(loader, directive));
}

static bool apply_foreign(struct loader *loader, const struct directive *directive,
                          bool may_be_password)
{
    struct resp_string name = directive->name;
    const char *feature;
    switch (
        foreign_judge(name, (struct resp_string){directive->value, directive->size}, &feature)) {
    case FOREIGN_HARMLESS:
        return ignore(loader, directive);
    case FOREIGN_UNSAFE:
        return problem_set(
            &loader->problem,
            "'%.*s' asks for %s, which Levee does not have; remove it to run without",
            TEXT_UP_TO(name, SHOWN_NAME_SIZE), feature);
    default:
        break;
    }
    if (may_be_password)
        return problem_set(&loader->problem,
                           "unknown setting, after one where the password is missing");
    size_t shown = hints_safe_size(name);
    bool separated = shown < name.size;
    name.size = shown;
    return problem_set(&loader->problem, "unknown setting '%.*s%s'; did you mean '%s%s'?",
                       TEXT_UP_TO(name, SHOWN_NAME_SIZE), separated ? "..." : "",
                       loader_nearest_name(name), separated ? " VALUE" : "");
}

static bool read_password(struct loader *loader, const char *path)
{
    size_t size;
    char *file = loader_read(loader, path, &size);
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
    if (read)
        loader->settings->passwords = passwords_of(password);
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
    if (setting->offset == offsetof(struct settings, requirepass) && value.size == 0 &&
        loader->has_user_passwords)
        return true;
    if (!settings_assign(settings, setting, value, &loader->problem))
        return false;
    if (setting->offset == offsetof(struct settings, requirepass_file) && value.size > 0)
        return read_password(loader, settings->requirepass_file);
    return true;
}

static bool apply_user(struct loader *loader, const struct directive *directive)
{
    struct directive split = {0};
    if (directive->words == 1) {
        if (!directive_add_words(&split, text_of(directive->value), &loader->problem))
            return false;
        directive = &split;
    }
    if (directive->words > DIRECTIVE_MAX_RULES)
        return problem_set(&loader->problem, "'user' has more than %d words", DIRECTIVE_MAX_RULES);
    struct resp_string words[DIRECTIVE_MAX_RULES];
    for (size_t i = 0, start = 0; i < directive->words; start = directive->word_ends[i++] + 1)
        words[i] = (struct resp_string){directive->value + start, directive->word_ends[i] - start};
    bool is_first = !loader->has_user_line;
    loader->has_user_line = true;
    return user_rules_read(words, directive->words, &loader->user_passwords, &loader->problem) &&
           (is_first || problem_set(&loader->problem, "there is a 'user default' line already, "
                                                      "here or in an included file; keep one"));
}

void loader_end_source(struct loader *loader)
{
    struct settings *settings = loader->settings;
    const struct passwords *passwords = &loader->user_passwords;
    if (passwords->count > 0) {
        if (settings->requirepass[0] &&
            !passwords_include(passwords, text_of(settings->requirepass))) {
            loader_note_ignored(loader, text_of("requirepass(outranked-by-user-default)"));
            settings_assign(settings, setting_find(text_of("requirepass")), text_of(""),
                            &loader->problem);
        }
        settings->passwords = *passwords;
        loader->has_user_passwords = true;
    } else if (loader->has_user_line && settings_have_password(settings)) {
        loader_note_ignored(loader, text_of("nopass(outranked-by-requirepass)"));
    }
    loader->user_passwords = (struct passwords){0};
    loader->has_user_line = loader->schedule_begun = false;
}

/* A line that Levee ignores may end in a comment. So may these, which 0.1.0 ignored. */
static struct directive without_comment(const struct setting *setting, struct directive directive)
{
    const size_t first = offsetof(struct settings, replication);
    bool may_have_one = setting->offset - first < sizeof(struct replication_settings) ||
                        setting->offset == offsetof(struct settings, output_limits) ||
                        setting->offset == offsetof(struct settings, tls.replication);
    for (size_t i = 1; may_have_one && i < size_min(directive.words, DIRECTIVE_MAX_RULES); i++) {
        if (directive.value[directive.word_ends[i - 1] + 1] == '#') {
            directive.words = i;
            directive.size = directive.word_ends[i - 1];
            directive.value[directive.size] = '\0';
        }
    }
    return directive;
}

bool loader_apply(struct loader *loader, const struct directive *directive)
{
    struct problem *problem = &loader->problem;
    bool may_be_password = loader->awaits_password;
    loader->awaits_password = false;
    if (text_is(directive->name, "user"))
        return apply_user(loader, directive);
    const struct setting *setting = setting_find(foreign_rename(directive->name));
    if (!setting)
        return apply_foreign(loader, directive, may_be_password);

    struct directive bare = without_comment(setting, *directive);
    directive = &bare;
    /* An unset variable in a script leaves it so. */
    if (setting->offset == offsetof(struct settings, replication.password) &&
        directive->words == 0) {
        loader->awaits_password = true;
        loader_note_ignored(loader, directive->name);
        return true;
    }
    if (setting->offset == offsetof(struct settings, replication.read_only) &&
        text_is(text_of(directive->value), "no"))
        return ignore(loader, directive);
    if (directive->words == 0 && setting->type != SETTING_SCHEDULE &&
        setting->type != SETTING_ENDPOINT)
        return problem_set(problem, "%s: the %s is missing; give one, or leave the setting out",
                           setting->name, setting->type == SETTING_PASSWORD ? "password" : "value");
    bool is_list = setting_is_list(setting);
    if (directive->words > 1 && !is_list)
        return problem_set(problem, "%s" LOADER_ONE_VALUE, setting->name);
    bool may_hide_setting = is_list && setting->type != SETTING_ENDPOINT;
    if ((setting->type != SETTING_PASSWORD && !check_run_in(loader, directive, may_hide_setting)) ||
        (is_list && !check_for_file(loader, directive)))
        return false;
    return apply_value(loader, setting, directive) ||
           problem_set(problem, "%s: %s", setting->name, problem->text);
}
