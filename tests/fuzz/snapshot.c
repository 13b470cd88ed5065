/* A snapshot takes memory only in proportion to its size, and one that loads can be saved and
 * loaded again to the same data. */
#include <stdlib.h>

#include "persistence/rdb_reader.h"
#include "service_kit.h"
#include "target.h"

enum {
    /* LZF expands 88 times, and a string is held twice while it is decoded. */
    BYTES_PER_BYTE = 256,
    /* Sixteen empty tables, and rounding up. */
    FIXED_BYTES = 256 * 1024,
};

static bool load(struct sandbox *sandbox, struct mapping *file)
{
    struct rdb_summary summary;
    struct problem problem;
    sandbox->service.keyspace.loading = true;
    return rdb_read(&sandbox->service.keyspace, file, true, &summary, &problem);
}

static void expect_round_trip(struct sandbox *sandbox)
{
    struct memory_sink saved = memory_sink_open();
    assert(snapshot_write_now(&sandbox->service.keyspace, &saved.sink, &(struct rdb_label){0}) ==
           0);
    struct sandbox *copy = sandbox_open();
    assert(load(copy, &(struct mapping){{saved.data, saved.size}}) &&
           sandbox_digest(copy) == sandbox_digest(sandbox));
    sandbox_close(copy);
    free(saved.data);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct sandbox *sandbox = sandbox_open();
    bool loaded = load(sandbox, &(struct mapping){{(const char *)data, size}});
    assert(sandbox->memory.budget.peak <= FIXED_BYTES + BYTES_PER_BYTE * size);
    if (loaded)
        expect_round_trip(sandbox);
    sandbox_close(sandbox);
    return 0;
}
