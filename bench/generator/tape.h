/* Requests that were encoded beforehand, in a file, so that sending them costs only the write. */
#ifndef BENCH_GENERATOR_TAPE_H
#define BENCH_GENERATOR_TAPE_H

#include <resp/text.h>

struct tape {
    int file;
    const char *data;
    size_t *starts; /* of each request, and of the end */
    size_t count;
};

/* False, with a message, unless the file holds whole requests and at least `least` of them. */
bool tape_open(struct tape *tape, const char *path, size_t least);

static inline struct resp_string tape_span(const struct tape *tape, size_t first, size_t count)
{
    return (struct resp_string){tape->data + tape->starts[first],
                                tape->starts[first + count] - tape->starts[first]};
}

#endif
