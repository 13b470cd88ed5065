/* The numbers in settings. Each function returns false if there is none, or it is too large. */
#ifndef CONFIG_AMOUNT_H
#define CONFIG_AMOUNT_H

#include "support/text.h"

/* Takes the digits off the front of `value`. */
bool amount_take_digits(struct resp_string *value, int64_t base, int64_t *number);

/* With a unit such as "mb", or with none. */
bool amount_parse_bytes(struct resp_string value, int64_t *number);

#endif
