#include "config/user_rules.h"

#define NO_ACLS ", and Levee has no ACLs: its one user may do everything"

/* Each is withheld from a user to begin with, but for channels and databases: files from before
 * those could be withheld do not mention them. */
enum right {
    RIGHT_LOGIN = 1 << 0,
    RIGHT_READING = 1 << 1,
    RIGHT_WRITING = 1 << 2,
    RIGHT_COMMANDS = 1 << 3,
    RIGHT_CHANNELS = 1 << 4,
    RIGHT_DATABASES = 1 << 5,
    EVERY_RIGHT = (1 << 6) - 1,
    RIGHT_KEYS = RIGHT_READING | RIGHT_WRITING,
    FIRST_RIGHTS = RIGHT_CHANNELS | RIGHT_DATABASES,
};

static const char *const shortfalls[] = {"is not 'on'",
                                         "lacks some keys (~*)",
                                         "may not write some keys (~*)",
                                         "lacks some commands (+@all)",
                                         "lacks some channels (&*)",
                                         "lacks some databases (alldbs)"};

/* The first row that fits applies. */
static const struct rule {
    const char *text;
    bool is_prefix;
    unsigned grants;
    unsigned withdraws;
} rules[] = {
    {"on", false, RIGHT_LOGIN},
    {"off", false, 0, RIGHT_LOGIN},
    {"~*", false, RIGHT_KEYS},
    {"%rw~*", false, RIGHT_KEYS},
    {"%r~*", false, RIGHT_READING},
    {"%w~*", false, RIGHT_WRITING},
    {"allkeys", false, RIGHT_KEYS},
    {"resetkeys", false, 0, RIGHT_KEYS},
    {"~", true, 0, RIGHT_KEYS},
    {"%", true, 0, RIGHT_KEYS},
    {"+@all", false, RIGHT_COMMANDS},
    {"allcommands", false, RIGHT_COMMANDS},
    {"nocommands", false, 0, RIGHT_COMMANDS},
    {"+", true},
    {"-", true, 0, RIGHT_COMMANDS},
    {"&*", false, RIGHT_CHANNELS},
    {"allchannels", false, RIGHT_CHANNELS},
    {"resetchannels"}, /* which Redis 7 writes into a line that did not mention them */
    {"&", true, 0, RIGHT_CHANNELS},
    {"alldbs", false, RIGHT_DATABASES},
    {"resetdbs", false, 0, RIGHT_DATABASES},
    {"db=", true, 0, RIGHT_DATABASES},
    {"sanitize-payload"},
    {"skip-sanitize-payload"},
    {"clearselectors"},
};

struct user {
    unsigned rights;
    bool needs_no_password;
    struct passwords passwords;
};

static bool apply_password(struct user *user, struct resp_string word, struct problem *problem)
{
    char sign = word.data[0];
    struct resp_string rest = {word.data + 1, word.size - 1};
    struct password_digest digest = password_digest_of(rest);
    if ((sign == '#' || sign == '!') && !password_digest_read(rest, &digest))
        return problem_set(problem, "a password's hash must be %d hexadecimal digits in lower case",
                           PASSWORD_DIGEST_SIZE);
    if (rest.size > PASSWORD_MAX_SIZE)
        return problem_set(problem, "a password is longer than %d bytes", PASSWORD_MAX_SIZE);
    if (sign == '<' || sign == '!') {
        passwords_remove(&user->passwords, digest);
        return true;
    }
    user->needs_no_password = false;
    return passwords_add(&user->passwords, digest) ||
           problem_set(problem, "there are more than %d passwords", PASSWORDS_MAX_COUNT);
}

static bool apply(struct user *user, struct resp_string word, struct problem *problem)
{
    if (word.size > 0 && word.data[0] && strchr("><#!", word.data[0]))
        return apply_password(user, word, problem);
    if (text_is(word, "reset") || text_is(word, "resetpass") || text_is(word, "nopass")) {
        *user = (struct user){text_is(word, "reset") ? FIRST_RIGHTS : user->rights,
                              text_is(word, "nopass")};
        return true;
    }
    for (const struct rule *rule = rules; rule < rules + COUNT_OF(rules); rule++) {
        if (rule->is_prefix ? text_starts_with(word, rule->text) : text_is(word, rule->text)) {
            user->rights = (user->rights | rule->grants) & ~rule->withdraws;
            return true;
        }
    }
    return problem_set(problem, "it is not understood" NO_ACLS);
}

bool user_rules_read(const struct resp_string *words, size_t count, struct passwords *passwords,
                     struct problem *problem)
{
    if (count == 0 || !text_equal(words[0], text_of("default")))
        return problem_set(problem, "'user' asks for ACL users, which Levee does not have: there "
                                    "is only 'default'; remove it to run without");
    struct user user = {FIRST_RIGHTS};
    for (size_t i = 1; i < count; i++) {
        if (!apply(&user, words[i], problem))
            return problem_set(problem, "rule %zu of 'user default': %s", i, problem->text);
    }
    if (user.rights != EVERY_RIGHT)
        return problem_set(problem, "'user default' %s" NO_ACLS "; remove what restricts it",
                           shortfalls[__builtin_ctz(~user.rights)]);
    *passwords = user.passwords;
    return user.passwords.count > 0 || user.needs_no_password ||
           problem_set(problem, "'user default' has neither a password nor 'nopass', so nobody "
                                "could log in; add >PASSWORD");
}
