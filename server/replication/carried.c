#include "replication/carried.h"

#include <string.h>

static void *resize(void *context, void *block, size_t size, size_t new_size)
{
    return memory_resize(context, MEMORY_REPLICATION, block, size, new_size);
}

void carried_init(struct carried *carried, struct memory *memory)
{
    *carried = (struct carried){{resize, NULL, memory}};
    resp_writer_init(&carried->bytes, &carried->memory);
}

size_t carried_add(struct carried *carried, struct resp_string more)
{
    struct resp_writer *bytes = &carried->bytes;
    /* What has been applied pays for moving the rest. */
    if (more.size > size_min(bytes->capacity, bytes->limit) - bytes->size &&
        carried->applied > bytes->size / 4) {
        struct resp_string rest = carried_rest(carried);
        memmove(bytes->data, rest.data, rest.size);
        bytes->size = rest.size;
        carried->applied = 0;
    }
    struct resp_mark mark = resp_writer_mark(bytes);
    resp_write_raw(bytes, more.data, more.size);
    if (bytes->failed)
        resp_writer_rewind(bytes, mark);
    return bytes->size - mark.size;
}

void carried_clear(struct carried *carried)
{
    resp_writer_clear(&carried->bytes);
    carried->applied = 0;
}
