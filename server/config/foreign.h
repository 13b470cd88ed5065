/* Redis's settings that Levee does not have, so that an existing redis.conf can be judged. */
#ifndef CONFIG_FOREIGN_H
#define CONFIG_FOREIGN_H

#include <resp/text.h>

enum foreign_verdict {
    FOREIGN_UNKNOWN,  /* not one of Redis's either */
    FOREIGN_HARMLESS, /* it tunes something that Levee lacks, or turns such a thing off */
    FOREIGN_UNSAFE,   /* dropping it would leave data less protected than its author meant */
};

/* With FOREIGN_UNSAFE, `*feature` names what Levee lacks. */
enum foreign_verdict foreign_judge(struct resp_string name, struct resp_string value,
                                   const char **feature);

/* Whether it may take several words. */
bool foreign_is_list(struct resp_string name);

/* Whether a value asks for nothing, in any of the ways that people write that. */
bool foreign_is_off(struct resp_string value);

/* Levee's name for a setting that Valkey has renamed, and otherwise the same name. */
struct resp_string foreign_rename(struct resp_string name);

#endif
