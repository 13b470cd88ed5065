#include "keyspace/keyspace.h"

bool keyspace_init(struct keyspace *keyspace, struct memory *memory,
                   const struct settings *settings, const struct levee_table_options *options)
{
    *keyspace =
        (struct keyspace){.memory = memory, .settings = settings, .table_options = *options};
    list_init(&keyspace->stores);
    list_init(&keyspace->flushed);
    keyspace->table_options.allocator = memory_allocator(memory);
    keyspace->table_options.key_of = entry_key_of;
    keyspace->table_options.unguarded = !settings->hash_guard;

    size_t count = (size_t)settings->databases;
    keyspace->databases =
        memory_allocate_zeroed(memory, MEMORY_OTHER, count * sizeof *keyspace->databases);
    if (!keyspace->databases)
        return false;
    keyspace->database_count = count;
    for (size_t i = 0; i < count; i++)
        keyspace->databases[i].index = i;
    return options->entropy.fill(options->entropy.context, &keyspace->random_state,
                                 sizeof keyspace->random_state);
}

static void destroy_stores(struct list *stores, struct memory *memory)
{
    LIST_FOR_EACH(node, stores)
        store_dismantle(CONTAINER_OF(node, struct store, node), memory, SIZE_MAX);
}

void keyspace_destroy(struct keyspace *keyspace)
{
    struct memory *memory = keyspace->memory;
    undo_log_release(&keyspace->undo_log, memory, 0);
    destroy_stores(&keyspace->stores, memory);
    destroy_stores(&keyspace->flushed, memory);
    for (size_t i = 0; i < keyspace->database_count; i++)
        levee_table_destroy(keyspace->databases[i].watched);
    for (size_t i = 0; i < KEYSPACE_GUEST_TABLES; i++)
        levee_table_destroy(keyspace->guest_tables[i]);
    memory_release(memory, MEMORY_OTHER, keyspace->databases,
                   keyspace->database_count * sizeof *keyspace->databases);
}
