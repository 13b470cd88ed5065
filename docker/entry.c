/* The image's entry point, since it has no shell. Arguments go to levee-server, unless the first
 * names a program. Compose files that were written for Redis start with its server's. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int main(int count, char **arguments)
{
    static char server[] = "levee-server";
    const char *first = count > 1 ? arguments[1] : "";
    bool is_tool = strcmp(first, "levee-bench") == 0 || strcmp(first, "levee-health") == 0;
    const char *name = basename(first);
    if (is_tool || strcmp(name, server) == 0 || strcmp(name, "redis-server") == 0 ||
        strcmp(name, "valkey-server") == 0)
        arguments++;
    if (!is_tool)
        arguments[0] = server;
    execvp(arguments[0], arguments);
    perror(arguments[0]);
    return EXIT_FAILURE;
}
