#include "persistence/mapping.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "persistence/loading.h"

int mapping_open(struct mapping *mapping, const char *path)
{
    *mapping = (struct mapping){text_of("")};
    int file = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (file < 0)
        return errno;
    struct stat status;
    int error = fstat(file, &status) < 0 ? errno : 0;
    if (!error && !S_ISREG(status.st_mode))
        error = S_ISDIR(status.st_mode) ? EISDIR : EINVAL;
    if (!error && status.st_size > 0) {
        void *data = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, file, 0);
        if (data == MAP_FAILED)
            error = errno;
        else
            *mapping = (struct mapping){{data, (size_t)status.st_size}, true};
    }
    close(file);
    return error;
}

void mapping_close(const struct mapping *mapping)
{
    if (mapping->of_file)
        munmap((void *)mapping->bytes.data, mapping->bytes.size);
}

void mapping_move(struct mapping *mapping, size_t offset)
{
    size_t low = size_min(offset, mapping->position);
    size_t high = size_max(offset, mapping->position);
    if (!mapping->of_file || high - low < MAPPING_WINDOW)
        return;
    /* A fault maps the pages around it too, and that may be a whole huge page. */
    low = size_excess(low, 2 * MIB) / MAPPING_WINDOW * MAPPING_WINDOW;
    madvise((char *)mapping->bytes.data + low, high - low, MADV_DONTNEED);
    mapping->position = offset;
}

bool mapping_pause(struct mapping *mapping, size_t offset)
{
    mapping_move(mapping, offset);
    return !mapping->loading || loading_advance(mapping->loading, offset);
}

size_t mapping_size_without_zeros(struct mapping *mapping)
{
    static const char zeros[4 * KIB];
    const char *data = mapping->bytes.data;
    size_t size = mapping->bytes.size;
    size_t position = mapping->position;
    mapping->position = size;
    while (size >= sizeof zeros && memcmp(data + size - sizeof zeros, zeros, sizeof zeros) == 0) {
        size -= sizeof zeros;
        mapping_move(mapping, size);
        if (mapping->loading && !loading_pause(mapping->loading))
            return size;
    }
    while (size > 0 && data[size - 1] == '\0')
        size--;
    mapping->position = position;
    return size;
}
