/* The C library's allocator and entropy, for callers that want no others. */
#include <levee/base.h>
#include <stdlib.h>
#include <sys/random.h>

enum {
    MAX_ENTROPY_REQUEST = 256 /* getentropy's limit */
};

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

static bool fill(void *context, void *buffer, size_t size)
{
    (void)context;
    for (size_t done = 0; done < size; done += MAX_ENTROPY_REQUEST) {
        if (getentropy((char *)buffer + done,
                       size - done < MAX_ENTROPY_REQUEST ? size - done : MAX_ENTROPY_REQUEST) < 0)
            return false;
    }
    return true;
}

struct levee_entropy levee_system_entropy(void)
{
    return (struct levee_entropy){fill, NULL};
}
