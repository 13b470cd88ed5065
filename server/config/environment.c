#include "config/environment.h"

#include <stdio.h>

#include "config/foreign.h"
#include "config/hints.h"
#include "support/glob.h"

static const char own_prefix[] = "LEVEE_";
/* Docker leaves it in the first name of an env file. */
static const char byte_order_mark[] = "\xef\xbb\xbf";

enum {
    /* A name that is this many times as long as its distance from a setting's may be a typo. */
    TYPO_SHARE = 4
};

struct variable {
    struct resp_string name;
    struct resp_string value;
    char spelling[TEXT_NAME_SIZE]; /* of the whole name, as a setting would be spelled */
    bool is_well_formed;           /* unlike NAME = value, or NAME: value */
};

/* Compose passes an unset variable on as an empty one, so most of those mean nothing. */
static bool read_variable(const char *text, struct variable *variable)
{
    if (text_starts_with(text_of(text), byte_order_mark))
        text += strlen(byte_order_mark);
    text += strspn(text, " \t");
    size_t size = strcspn(text, "= \t");
    bool is_well_formed = text[size] == '=';
    const char *value = text + size + (is_well_formed ? 1 : strspn(text + size, "= \t"));
    size -= !is_well_formed && size > 0 && text[size - 1] == ':';
    *variable = (struct variable){{text, size}, text_of(value), .is_well_formed = is_well_formed};
    for (size_t i = 0; i < size_min(size, sizeof variable->spelling - 1); i++)
        variable->spelling[i] = (char)(text[i] == '_' ? '-' : text_lower(text[i]));
    return variable->value.size > 0 || strcmp(text, "LEVEE_SAVE=") == 0;
}

static struct resp_string setting_name(const struct variable *variable)
{
    return text_of(variable->spelling + strlen(own_prefix));
}

static bool has_own_prefix(const struct variable *variable)
{
    return text_starts_with(variable->name, own_prefix);
}

/* Kubernetes sets NAME_PORT to a URL for each service, and one may be called levee-tls. */
static bool is_service_link(const struct variable *variable)
{
    return glob_match_any("tcp://* udp://* sctp://*", variable->value) &&
           glob_match_any("*_port", variable->name);
}

static bool is_for_the_server(const struct variable *variable)
{
    struct resp_string name = setting_name(variable);
    const char *feature;
    if (!variable->is_well_formed || is_service_link(variable))
        return false;
    /* With one word, these are an application's login and address. */
    if (text_is(name, "user") || text_is(name, "sentinel"))
        return strpbrk(variable->value.data, " \t") != NULL;
    return setting_find(name) || foreign_judge(name, variable->value, &feature) == FOREIGN_UNSAFE;
}

static void note_ignored(struct loader *loader, const struct variable *variable)
{
    struct resp_string name = setting_name(variable);
    const char *nearest = loader_nearest_name(name);
    size_t distance = text_distance(name, nearest);
    char note[3 * TEXT_NAME_SIZE];
    snprintf(note, sizeof note, "%.*s(%s?)", TEXT_UP_TO(variable->name, TEXT_NAME_SIZE), nearest);
    bool is_typo = distance > 0 && distance <= name.size / TYPO_SHARE;
    loader_note_ignored(loader, is_typo ? text_of(note) : variable->name);
}

static bool load_variable(struct loader *loader, const struct variable *variable)
{
    struct directive directive = {setting_name(variable)};
    if (!is_for_the_server(variable)) {
        note_ignored(loader, variable);
        return true;
    }
    return (directive_add_word(&directive, variable->value, &loader->problem) &&
            loader_apply(loader, &directive)) ||
           problem_set(&loader->problem, "%.*s: %s", TEXT_UP_TO(variable->name, TEXT_NAME_SIZE),
                       loader->problem.text);
}

bool environment_load(struct loader *loader, char **environment)
{
    for (struct variable variable; *environment; environment++) {
        if (read_variable(*environment, &variable) && has_own_prefix(&variable) &&
            !load_variable(loader, &variable))
            return false;
    }
    loader_end_source(loader);
    return true;
}

static bool means_a_password(const struct variable *variable)
{
    /* What images of Redis and Valkey read. Other names of theirs may be about another server. */
    static const char other_passwords[] = "pass passwd password auth requirepass pass-file "
                                          "password-file requirepass-file aclfile";
    static const char other_flags[] = "args opts options flags extra-args extra-flags";
    const char *hyphen = strchr(variable->spelling, '-');
    if (foreign_is_off(variable->value) ||
        !glob_match_any("levee-* redis-* valkey-*", text_of(variable->spelling)))
        return false;
    struct resp_string name = text_of(hyphen + 1);
    if (variable->spelling[0] != 'l')
        return glob_match_any(other_passwords, name) ||
               (glob_match_any(other_flags, name) &&
                hints_value_has_password(variable->value.data));
    if (is_service_link(variable))
        return hints_value_has_password(variable->value.data);
    /* These are for a key, a primary, and a container that Docker has linked to this one. */
    if (glob_match_any("tls-*key* tls-passphrase* masterauth primaryauth env-*", name) ||
        (has_own_prefix(variable) && variable->is_well_formed && setting_find(name)))
        return false;
    return hints_name_is_for_password(name) || hints_value_has_password(variable->value.data);
}

bool environment_check_password(struct loader *loader, char **environment)
{
    for (struct variable variable; *environment && !settings_have_password(loader->settings);) {
        if (read_variable(*environment++, &variable) && means_a_password(&variable))
            return problem_set(&loader->problem,
                               "%.*s seems to ask for a password, but the server would have none; "
                               "set LEVEE_REQUIREPASS or LEVEE_REQUIREPASS_FILE, or unset it",
                               TEXT_UP_TO(variable.name, TEXT_NAME_SIZE));
    }
    return true;
}
