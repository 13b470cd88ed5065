#include "support/system.h"

#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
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

int64_t system_cpu_us(void)
{
    return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

void system_pause(int64_t duration_us)
{
    nanosleep(&(struct timespec){0, duration_us * NS_PER_US}, NULL);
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

static int drop_constant_pages(struct dl_phdr_info *object, size_t size, void *context)
{
    (void)size;
    (void)context;
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        size_t start = object->dlpi_addr + object->dlpi_phdr[i].p_vaddr;
        size_t end = (start + object->dlpi_phdr[i].p_filesz) / page * page;
        start = (start + page - 1) / page * page;
        /* Code is left alone, since a debugger may have changed it. */
        if (object->dlpi_phdr[i].p_type != PT_LOAD || object->dlpi_phdr[i].p_flags != PF_R ||
            start >= end)
            continue;
        /* NOLINTNEXTLINE(performance-no-int-to-ptr): the loader gives addresses as numbers */
        madvise((void *)start, end - start, MADV_DONTNEED);
    }
    return 0;
}

void system_drop_linking_pages(void)
{
    dl_iterate_phdr(drop_constant_pages, NULL);
}

/* Walks up from `group`. Inside a container only the top of that path may be mounted. */
static size_t lowest_limit(const char *mount, char *group, const char *name)
{
    size_t lowest = SIZE_MAX;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        char text[2 * PATH_MAX];
        snprintf(text, sizeof text, "%s%s/%s", mount, group, name);
        FILE *file = fopen(text, "re");
        if (!file)
            continue;
        size_t limit = fgets(text, sizeof text, file) ? strtoull(text, NULL, 10) : 0;
        fclose(file);
        lowest = size_min(lowest, limit > 0 ? limit : SIZE_MAX);
    }
    return lowest;
}

size_t system_memory_limit(void)
{
    static const char first_version[] = ":memory:";
    static const char second_version[] = "0::";
    size_t lowest = SIZE_MAX;
    char line[PATH_MAX];
    FILE *groups = fopen("/proc/self/cgroup", "re");
    while (groups && fgets(line, sizeof line, groups)) {
        line[strcspn(line, "\n")] = '\0';
        char *controller = strstr(line, first_version);
        if (controller)
            lowest = size_min(lowest, lowest_limit("/sys/fs/cgroup/memory",
                                                   controller + strlen(first_version),
                                                   "memory.limit_in_bytes"));
        else if (strstr(line, second_version) == line)
            lowest = size_min(lowest, lowest_limit("/sys/fs/cgroup", line + strlen(second_version),
                                                   "memory.max"));
    }
    if (groups)
        fclose(groups);
    /* The first version spells "no limit" as a number near 2^63. */
    return lowest < SIZE_MAX / 4 ? lowest : 0;
}
