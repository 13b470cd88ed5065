/* Guesses whether a name or a value was meant to give a password, so that a slip stops the start
 * instead of leaving the server open. In doubt the answer is yes. Values may have any length. */
#ifndef CONFIG_HINTS_H
#define CONFIG_HINTS_H

#include "support/text.h"

/* Of a name that is spelled as settings are. */
bool hints_name_is_for_password(struct resp_string name);

/* Of a variable's value: flags, a user's rules, a URL or a connection string. */
bool hints_value_has_password(const char *value);

/* These two are of a setting's value, up to a comment. The first looks for a later setting that
 * could give a password: as a flag, or, in a list, also as a file has it. */
bool hints_setting_has_run_in(const char *value, bool is_list);
bool hints_settings_file_is_last(const char *value);

/* How much of an unknown name can be shown. What follows may be a password. */
size_t hints_safe_size(struct resp_string name);

#endif
