#include "common.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

bool complain(const char *format, ...)
{
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    fputs("levee-bench: ", stderr);
    for (const char *c = message; *c; c++)
        fprintf(stderr, *c >= ' ' && *c <= '~' ? "%c" : "\\x%02x", (unsigned char)*c);
    fputc('\n', stderr);
    return false;
}

int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

void sleep_ns(int64_t duration)
{
    nanosleep(&(struct timespec){duration / NS_PER_SECOND, duration % NS_PER_SECOND}, NULL);
}

void defer_interrupts(void)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGINT);
    sigaddset(&set, SIGTERM);
    sigprocmask(SIG_BLOCK, &set, NULL);
}

bool is_interrupted(void)
{
    sigset_t set;
    return sigpending(&set) == 0 && (sigismember(&set, SIGINT) || sigismember(&set, SIGTERM));
}

static bool fill(void *state, void *buffer, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((unsigned char *)buffer)[i] = (unsigned char)random_next(state);
    return true;
}

struct levee_entropy random_entropy(uint64_t *state)
{
    return (struct levee_entropy){fill, state};
}

static void *checked(void *block)
{
    if (!block) {
        complain("out of memory; try a smaller --count");
        exit(EXIT_FAILURE);
    }
    return block;
}

void *allocate(size_t count, size_t size)
{
    return checked(calloc(count > 0 ? count : 1, size));
}

void *reallocate(void *block, size_t size)
{
    return checked(realloc(block, size > 0 ? size : 1));
}

static void *resize(void *context, void *block, size_t size, size_t new_size)
{
    (void)context;
    (void)size;
    if (new_size > 0)
        return reallocate(block, new_size);
    free(block);
    return NULL;
}

const struct resp_memory heap_memory = {resize, NULL, NULL};
