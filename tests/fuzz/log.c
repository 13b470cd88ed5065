/* A file of the append-only log, or a manifest. What is left after a cut has nothing to cut. */
#include "persistence/replay.h"
#include "service_kit.h"
#include "target.h"

/* SETRANGE and COPY make large values from short commands, as they did when they were logged. */
#define MEMORY_CEILING (8 * MIB)

static bool load(struct resp_string file, size_t *whole)
{
    struct sandbox *sandbox = sandbox_open();
    struct rdb_summary summary;
    struct problem problem;
    sandbox->service.keyspace.loading = true;
    sandbox->memory.ceiling = MEMORY_CEILING;
    bool loaded =
        replay_file(&sandbox->service, &(struct mapping){file}, whole, &summary, &problem);
    assert(loaded || strcmp(problem.text, "out of memory") != 0);
    sandbox_close(sandbox);
    return loaded;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct resp_string file = {(const char *)data, size};
    size_t whole;
    size_t again;
    if (load(file, &whole) && whole < size)
        assert(load((struct resp_string){file.data, whole}, &again) && again == whole);

    struct problem problem;
    struct manifest_entry entry;
    if (manifest_check(file, &problem))
        assert(manifest_next(&file, &entry) && !strchr(entry.name, '/'));
    return 0;
}
