#ifndef CONFIG_HELP_H
#define CONFIG_HELP_H

#include <stdio.h>

/* The text of --help, made from the table of settings. */
void help_print(FILE *out);

#endif
