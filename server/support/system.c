#include "support/system.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "support/units.h"

static int64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * US_PER_SECOND + now.tv_nsec / 1000;
}

int64_t system_time_us(void)
{
    return read_clock(CLOCK_REALTIME);
}

int64_t system_steady_us(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

size_t system_resident_bytes(void)
{
    FILE *file = fopen("/proc/self/statm", "re");
    if (!file)
        return 0;
    char line[128];
    char *second = NULL;
    if (fgets(line, sizeof line, file))
        strtoull(line, &second, 10);
    fclose(file);
    return second ? strtoull(second, NULL, 10) * (size_t)sysconf(_SC_PAGESIZE) : 0;
}
