/* The `user` line of Redis's ACLs, which its CONFIG REWRITE puts into every file. Levee has one
 * user who may do everything, so only rules that come to that are taken, for their passwords. */
#ifndef CONFIG_USER_RULES_H
#define CONFIG_USER_RULES_H

#include "config/passwords.h"

/* `words` start with the user's name. The problem never quotes a password. */
bool user_rules_read(const struct resp_string *words, size_t count, struct passwords *passwords,
                     struct problem *problem);

#endif
