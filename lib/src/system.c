/* The C library's allocator and entropy, for callers that want no others. */
#include <errno.h>
#include <levee/base.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static void *allocate(void *context, size_t size)
{
    (void)context;
    return calloc(1, size);
}

static void release(void *context, void *block, size_t size)
{
    (void)context;
    (void)size;
    free(block);
}

struct levee_allocator levee_system_allocator(void)
{
    return (struct levee_allocator){allocate, release, NULL};
}

/* By number, as glibc has no wrapper before 2.25. */
static bool fill(void *context, void *buffer, size_t size)
{
    (void)context;
    for (size_t done = 0; done < size;) {
        long count = syscall(SYS_getrandom, (char *)buffer + done, size - done, 0L);
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            return false;
    }
    return true;
}

struct levee_entropy levee_system_entropy(void)
{
    return (struct levee_entropy){fill, NULL};
}
