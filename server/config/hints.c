#include "config/hints.h"

#include "support/glob.h"

enum {
    /* Edits within which a name is a misspelling of requirepass. */
    TYPO_DISTANCE = 2
};

bool hints_name_is_for_password(struct resp_string name)
{
    static const char forms[] =
        "*requirepass* *password* *passwd* *passphrase* *pass *passfile *pass-path *pass-hash *pwd "
        "pass-* pw *-pw *auth *auth-key *auth-string *secret *secret-path *token *credentials acl "
        "aclfile";
    /* These turn a login off, are other words, or are what Kubernetes sets for a service. */
    static const char exceptions[] = "*empty* no-* *-no-* *disable* *bypass *oauth pass-through "
                                     "*service-host *service-port* *port-[0-9]*";
    if (glob_match_any("*-file", name))
        name.size -= strlen("-file");
    return (glob_match_any(forms, name) && !glob_match_any(exceptions, name)) ||
           text_distance(name, "requirepass") <= TYPO_DISTANCE ||
           text_distance(name, "requirepass-file") <= TYPO_DISTANCE ||
           text_distance(name, "password") <= TYPO_DISTANCE;
}

/* Looser than the loader's words, since a shell may have been meant to read the text. */
static bool next_word(const char **text, struct resp_string *word)
{
    static const char separators[] = " \t\r\n\"'=";
    *text += strspn(*text, separators);
    *word = (struct resp_string){*text, strcspn(*text, separators)};
    *text += word->size;
    return word->size > 0;
}

/* After "user", however the words are quoted or joined. A variable's name may stand for that. */
static bool has_rule_with_password(const char *value)
{
    const char *user = strcasestr(value, "user");
    const char *rules = user ? strcasestr(user, "default") : NULL;
    if (!rules)
        rules = strcasestr(value, "default ");
    return rules && strpbrk(rules, ">#");
}

/* As in host/0?client_name=a@b. Any other sign before an @ may be part of a password. */
static bool is_in_clients_name(const char *address, const char *at)
{
    const char *query = strchr(address, '?');
    const char *name = query ? strcasestr(query, "name=") : NULL;
    return name && name < at;
}

/* As in any://user:password@host, or in redis://password@host, which redis-cli takes. */
static bool has_url_with_password(const char *value)
{
    const char *redis = strcasestr(value, "redis");
    const char *valkey = strcasestr(value, "valkey");
    const char *end = strrchr(value, '@');
    for (const char *address = value; end && (address = strstr(address, "://")) && address < end;) {
        address += strlen("://");
        if (is_in_clients_name(address, strchr(address, '@')))
            continue;
        const char *colon = memchr(address, ':', (size_t)(end - address));
        bool is_for_redis = (redis && redis < address) || (valkey && valkey < address);
        return colon ? colon + 1 < end : is_for_redis && address < end;
    }
    return false;
}

static bool has_field(const char *value, const char *name)
{
    const char *field = strcasestr(value, name);
    return field && strcspn(field + strlen(name), ",;&") > 0;
}

bool hints_value_has_password(const char *value)
{
    return strcasestr(value, "requirepass") || strcasestr(value, "aclfile") ||
           has_rule_with_password(value) || has_field(value, "password=") ||
           has_field(value, "?auth=") || has_field(value, "&auth=") || has_url_with_password(value);
}

bool hints_setting_has_run_in(const char *value, bool is_list)
{
    for (struct resp_string word; next_word(&value, &word) && word.data[0] != '#';) {
        if (glob_match_any("--requirepass* --aclfile --user --include", word) ||
            (is_list && glob_match_any("*requirepass* *aclfile *user *include", word)))
            return true;
    }
    return false;
}

bool hints_settings_file_is_last(const char *value)
{
    static const char ending[] = ".conf";
    struct resp_string last = text_of("");
    for (struct resp_string word; next_word(&value, &word) && word.data[0] != '#';)
        last = word;
    size_t start = size_excess(last.size, strlen(ending));
    return text_is(last, "-") ||
           text_is((struct resp_string){last.data + start, last.size - start}, ending);
}

size_t hints_safe_size(struct resp_string name)
{
    static const char secrets[] = "requirepass masterauth primaryauth tls-*-pass";
    size_t size = 0;
    for (; size < name.size && name.data[size] != '=' && name.data[size] != ':'; size++) {
        if (name.data[size] != '-' && name.data[size] != '_' &&
            glob_match_any(secrets, (struct resp_string){name.data, size}))
            break;
    }
    return size;
}
