/* A snapshot takes memory only in proportion to its size, and one that loads can be saved and
 * loaded again to the same data. */
#include <sys/mman.h>
#include <unistd.h>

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

static void expect_round_trip(const struct sandbox *sandbox)
{
    int file = memfd_create("snapshot", 0);
    struct mapping saved;
    assert(rdb_write(&sandbox->service.keyspace, file, false) == 0);
    assert(mapping_open(&saved, disk_path("/proc/self/fd/%d", file).text) == 0);
    struct sandbox *copy = sandbox_open();
    assert(load(copy, &saved) && sandbox_digest(copy) == sandbox_digest(sandbox));
    sandbox_close(copy);
    mapping_close(&saved);
    close(file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct sandbox *sandbox = sandbox_open();
    if (load(sandbox, &(struct mapping){{(const char *)data, size}}))
        expect_round_trip(sandbox);
    assert(sandbox->memory.budget.peak <= FIXED_BYTES + BYTES_PER_BYTE * size);
    sandbox_close(sandbox);
    return 0;
}
