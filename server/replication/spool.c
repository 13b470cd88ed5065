#include "replication/spool.h"

enum {
    /* Blocks double from the first size, so the room before a held value is not much wasted. */
    MIN_BLOCK_SIZE = 256,
    MAX_BLOCK_SIZE = 64 * 1024,
    MIN_HELD_SIZE = 4096,
};

/* It ends where the next one starts. */
struct block {
    struct list node;
    uint64_t start;
    size_t footprint;
    struct blob *blob; /* or NULL */
    const char *bytes; /* in the blob, or else `room` */
    char room[];
};

static struct block *block_at(const struct list *node)
{
    return CONTAINER_OF(node, struct block, node);
}

static uint64_t end_of(const struct spool *spool, const struct list *node)
{
    return node->next == &spool->blocks ? spool->end : block_at(node->next)->start;
}

void spool_init(struct spool *spool, struct memory *memory, enum memory_kind kind)
{
    *spool = (struct spool){memory, kind};
    list_init(&spool->blocks);
}

static void drop_first(struct spool *spool)
{
    struct block *block = block_at(spool->blocks.next);
    spool->start = end_of(spool, &block->node);
    list_remove(&block->node);
    if (list_is_empty(&spool->blocks))
        spool->room_size = 0;
    blob_release(spool->memory, block->blob, spool->kind);
    memory_release(spool->memory, spool->kind, block, block->footprint);
}

void spool_reset(struct spool *spool, uint64_t offset)
{
    while (!list_is_empty(&spool->blocks))
        drop_first(spool);
    spool->start = spool->end = offset;
    spool->failed = false;
}

static struct block *add_block(struct spool *spool, size_t footprint)
{
    struct block *block =
        spool->failed ? NULL : memory_allocate(spool->memory, spool->kind, footprint);
    spool->failed = !block;
    spool->room_size = 0;
    if (!block)
        return NULL;
    *block = (struct block){.start = spool->end, footprint, NULL, block->room};
    list_init(&block->node);
    list_append(&spool->blocks, &block->node);
    spool->room = block->room;
    spool->room_size = footprint - sizeof *block;
    return block;
}

static bool grow(struct spool *spool, size_t wanted)
{
    size_t last = list_is_empty(&spool->blocks) ? 0 : block_at(spool->blocks.previous)->footprint;
    size_t footprint = MIN_BLOCK_SIZE;
    while (footprint < MAX_BLOCK_SIZE &&
           (footprint <= last || footprint < wanted + sizeof(struct block)))
        footprint *= 2;
    return add_block(spool, footprint);
}

void spool_add_across(struct spool *spool, const char *data, size_t size)
{
    while (size > 0 && (spool->room_size > 0 || grow(spool, size))) {
        size_t part = size_min(size, spool->room_size);
        spool->room = mempcpy(spool->room, data, part);
        spool->room_size -= part;
        spool->end += part;
        data += part;
        size -= part;
    }
}

void spool_add_held(struct spool *spool, struct resp_string bytes, struct blob *blob)
{
    if (!blob || bytes.size < MIN_HELD_SIZE) {
        spool_add_across(spool, bytes.data, bytes.size);
        return;
    }
    struct block *block = add_block(spool, sizeof *block);
    if (!block)
        return;
    block->blob = blob_hold(spool->memory, blob, spool->kind);
    block->bytes = bytes.data;
    spool->end += bytes.size;
}

void spool_trim(struct spool *spool, uint64_t needed, size_t kept)
{
    while (!list_is_empty(&spool->blocks)) {
        const struct block *block = block_at(spool->blocks.next);
        uint64_t end = end_of(spool, &block->node);
        /* A held value may be far larger than what is to be kept. */
        uint64_t last_dropped = block->blob ? block->start + 1 : end;
        if (end > needed || spool->end - last_dropped < kept)
            return;
        drop_first(spool);
    }
}

struct spool_cursor spool_seek(const struct spool *spool, uint64_t offset)
{
    const struct list *head = &spool->blocks;
    const struct list *node = head->next;
    if (offset - spool->start > spool->end - offset) {
        for (node = head->previous; block_at(node)->start > offset;)
            node = node->previous;
    }
    while (node != head && end_of(spool, node) <= offset)
        node = node->next;
    return (struct spool_cursor){spool, node, offset};
}

struct resp_string spool_read(struct spool_cursor *cursor, size_t most)
{
    const struct spool *spool = cursor->spool;
    if (cursor->node == &spool->blocks)
        return text_of("");
    const struct block *block = block_at(cursor->node);
    size_t left = (size_t)(end_of(spool, cursor->node) - cursor->offset);
    struct resp_string bytes = {block->bytes + (cursor->offset - block->start),
                                size_min(left, most)};
    cursor->offset += bytes.size;
    if (bytes.size == left)
        cursor->node = cursor->node->next;
    return bytes;
}
