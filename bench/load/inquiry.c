#include "load/inquiry.h"

#include <levee/table.h>
#include <stdlib.h>
#include <string.h>

#define SETTLING_PATIENCE_NS (120 * NS_PER_SECOND)
#define SETTLING_POLL_NS (10 * NS_PER_MS)

enum {
    MAX_TABLE_LINE_SIZE = 512
};

/* What follows the first `label`, or "". */
static const char *after(const char *text, const char *label)
{
    const char *found = strstr(text, label);
    return found ? found + strlen(label) : "";
}

static uint64_t number_after(const char *text, const char *label)
{
    return strtoull(after(text, label), NULL, 10);
}

/* Only digits and dots come from the server, so the name is safe in any report. */
static void parse_name(const char *text, struct status *status)
{
    static const char *const products[][2] = {
        {"levee_version:", "Levee"}, {"valkey_version:", "Valkey"}, {"redis_version:", "Redis"}};
    snprintf(status->name, sizeof status->name, "RESP server");
    for (size_t i = COUNT_OF(products); i-- > 0;) {
        const char *version = after(text, products[i][0]);
        if (*version)
            snprintf(status->name, sizeof status->name, "%s %.*s", products[i][1],
                     (int)strspn(version, "0123456789."), version);
    }
}

void status_parse(struct resp_string info, size_t database, struct status *status)
{
    char *text = allocate(info.size + 1, 1);
    if (info.data)
        memcpy(text, info.data, info.size);
    char label[sizeof "db_table:" + RESP_INTEGER_SIZE];
    snprintf(label, sizeof label, "db%zu_table:", database);
    char table[MAX_TABLE_LINE_SIZE];
    snprintf(table, sizeof table, "%.*s", (int)strcspn(after(text, label), "\r"),
             after(text, label));
    *status = (struct status){
        .is_levee = *after(text, "hash_guard:") != '\0',
        .guarded = *after(text, "hash_guard:") == 'y',
        .cpu_seconds = strtod(after(text, "used_cpu_sys:"), NULL) +
                       strtod(after(text, "used_cpu_user:"), NULL),
        .memory_limit = number_after(text, "\nmaxmemory:"),
        .memory_held =
            number_after(text, "\nused_memory:") + number_after(text, "mem_rehash_reserve:"),
        .evicted_keys = number_after(text, "evicted_keys:"),
        .seconds_per_work = strtod(after(text, "rehash_ns_per_work:"), NULL) / NS_PER_SECOND,
        .keys = number_after(table, "keys="),
        .buckets = number_after(table, "buckets="),
        .colliding_pairs = number_after(table, "colliding_pairs="),
        .pair_limit = number_after(table, "pair_limit="),
        .longest_chain = number_after(table, "longest_chain="),
        .redraws = number_after(table, "redraws="),
        .rehashing = number_after(table, "rehashing=") != 0,
        .condemned = number_after(table, "condemned=") != 0,
        .waiting = number_after(table, "waiting=") != 0,
        .owed_work = number_after(table, "owed_work="),
        .earned_work = number_after(table, "earned_work="),
    };
    if (!(status->cpu_seconds >= 0 && status->cpu_seconds < INT32_MAX))
        status->cpu_seconds = 0;
    if (!(status->seconds_per_work >= 0 && status->seconds_per_work < 1))
        status->seconds_per_work = 0;
    parse_name(text, status);
    free(text);
}

bool inquire_status(struct link *link, struct status *status)
{
    struct reply reply;
    if (!link_ask(link, &reply, (const char *[]){"INFO", NULL}))
        return false;
    status_parse(reply.text, link->database, status);
    return true;
}

bool inquire_settled_status(struct link *link, struct status *status)
{
    int64_t deadline = now_ns() + SETTLING_PATIENCE_NS;
    while (inquire_status(link, status)) {
        if (!status->rehashing || now_ns() > deadline || is_interrupted())
            return true;
        sleep_ns(SETTLING_POLL_NS);
    }
    return false;
}

bool inquire_function(struct link *link, struct leak *leak)
{
    enum {
        PRIME,
        POINT,
        C0,
        C1,
        C2,
        C3,
        BUCKETS,
        SECOND_POINT,
        FIELDS
    };
    struct reply reply;
    if (!link_ask(link, &reply, (const char *[]){"DEBUG", "HASH-FUNCTION", NULL}))
        return false;
    int64_t elements = reply.type == '*' ? reply.number : 0;
    uint64_t fields[FIELDS] = {0};
    for (int64_t i = 0; i < elements; i++) {
        int64_t number;
        if (!link_await(link, &reply))
            return false;
        if (i % 2 == 1 && i / 2 < FIELDS && resp_parse_integer(reply.text, &number))
            fields[i / 2] = (uint64_t)number;
    }
    if (fields[PRIME] != LEVEE_PRIME || fields[POINT] - 1 >= LEVEE_PRIME - 1 ||
        fields[BUCKETS] - 1 > LEVEE_TABLE_MAX_KEYS || fields[SECOND_POINT] >= LEVEE_PRIME)
        return complain("this key set needs Levee's DEBUG HASH-FUNCTION; start levee-server with "
                        "--enable-debug-command local");
    levee_hash_init(&leak->hash,
                    &(struct levee_hash_parameters){
                        fields[POINT], {fields[C0], fields[C1], fields[C2], fields[C3]}});
    leak->buckets = fields[BUCKETS];
    leak->second_point = fields[SECOND_POINT];
    return true;
}

bool inquire_occupancy(struct link *link, uint64_t keys, struct occupancy *occupancy)
{
    struct leak leak = {0};
    if (!inquire_function(link, &leak))
        return false;
    if (leak.hash.parameters.point == occupancy->leak.hash.parameters.point &&
        keys == occupancy->keys)
        return true;
    free(occupancy->buckets);
    *occupancy = (struct occupancy){leak, allocate(leak.buckets, 1)};
    char cursor[RESP_INTEGER_SIZE + 1] = "0";
    do {
        struct reply reply;
        if (!link_ask(link, &reply, (const char *[]){"SCAN", cursor, "COUNT", "10000", NULL}))
            return false;
        if (reply.type != '*' || reply.number != 2 || !link_await(link, &reply) || !reply.text.data)
            return complain("the server does not answer SCAN");
        snprintf(cursor, sizeof cursor, "%.*s", (int)reply.text.size, reply.text.data);
        if (!link_await(link, &reply))
            return false;
        for (int64_t left = reply.number; left > 0; left--) {
            if (!link_await(link, &reply))
                return false;
            occupancy_add(occupancy, (struct levee_bytes){reply.text.data, reply.text.size});
        }
    } while (strcmp(cursor, "0") != 0 && occupancy->keys <= leak.buckets && !is_interrupted());
    return true;
}
