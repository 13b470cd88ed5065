#include "generator/tape.h"

#include <errno.h>
#include <fcntl.h>
#include <resp/parser.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common.h"

enum {
    MAX_ARGUMENTS = 1024,
    MIN_REQUEST_SIZE = sizeof "*1\r\n$0\r\n\r\n" - 1,
};

bool tape_open(struct tape *tape, const char *path, size_t least)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return complain("cannot open %s: %s", path, strerror(errno));
    size_t size = (size_t)lseek(file, 0, SEEK_END);
    const char *data = mmap(NULL, size, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0);
    if (data == MAP_FAILED)
        return complain("cannot map %s: %s", path, strerror(errno));

    *tape = (struct tape){file, data, allocate(size / MIN_REQUEST_SIZE + 1, sizeof *tape->starts)};
    struct resp_string arguments[MAX_ARGUMENTS];
    struct resp_request request = {arguments, MAX_ARGUMENTS};
    for (size_t at = 0; at < size; tape->starts[++tape->count] = at += request.size) {
        if (!resp_parse_whole(&(struct resp_rules){MAX_ARGUMENTS, size},
                              (struct resp_string){data + at, size - at}, &request) ||
            request.count == 0)
            return complain("%s has no whole request at byte %zu", path, at);
    }
    return tape->count >= least || complain("%s has fewer than %zu requests", path, least);
}
