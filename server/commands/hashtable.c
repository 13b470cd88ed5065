/* HASHTABLE: an operator's control of the selected database's table. */
#include <inttypes.h>

#include "commands/commands.h"
#include "commands/report.h"
#include "dispatch/tables.h"

enum {
    /* Up to the chain limit, and one more count for all chains that are longer. */
    SHOWN_LENGTHS = LEVEE_CHAIN_LIMIT + 2
};

static struct levee_table *table_of(struct call *call)
{
    const struct store *store = call->client->database->store;
    return store ? store->table : NULL;
}

static void reply_to_change(struct call *call, enum levee_status status)
{
    if (status == LEVEE_OK)
        call_reply_ok(call);
    else
        call_fail(call,
                  status == LEVEE_NO_ENTROPY ? "ERR the system gives no entropy" : ERROR_NO_MEMORY);
}

static void run_freeze(struct call *call)
{
    const struct store *store = keyspace_open_store(call->keyspace, call->client->database);
    enum levee_status status = store ? tables_freeze(call->service, store) : LEVEE_NO_MEMORY;
    if (status == LEVEE_TOO_LARGE)
        call_fail(
            call,
            "OOM building the perfect index needs %zu more bytes, which would pass 'maxmemory'",
            levee_table_freeze_cost(store->table));
    else
        reply_to_change(call, status);
}

static void run_thaw(struct call *call)
{
    if (table_of(call))
        levee_table_thaw(table_of(call));
    call_reply_ok(call);
}

static void run_redraw(struct call *call)
{
    if (table_of(call))
        levee_table_redraw(table_of(call));
    call_reply_ok(call);
}

static const char *mode_name(enum levee_mode mode)
{
    return mode == LEVEE_PERFECT ? "perfect" : "chained";
}

void report_table(struct report *report, const struct store *store)
{
    struct levee_table_statistics table = levee_table_statistics(store->table);
    text_print(&report->text,
               "db%zu_table:mode=%s,keys=%zu,buckets=%zu,colliding_pairs=%" PRIu64
               ",pair_limit=%" PRIu64 ",longest_chain=%zu,redraws=%" PRIu64 ",rehashing=%d",
               store->database, mode_name(table.mode), table.keys, table.buckets,
               table.colliding_pairs, table.pair_limit, table.longest_chain, table.redraws,
               table.rehashing);
    if (table.mode == LEVEE_FREEZING)
        text_print(&report->text, ",freeze_percent=%u", table.freeze.percent);
    if (table.mode == LEVEE_PERFECT)
        text_print(&report->text, ",perfect_cells=%" PRIu64 ",perfect_bytes=%zu",
                   table.freeze.cells, table.freeze.bytes);
    struct levee_guard_figures guard = levee_table_guard(store->table);
    if (guard.condemned)
        text_print(&report->text, ",condemned=1");
    if (guard.waiting)
        text_print(&report->text, ",waiting=1,paid_percent=%zu",
                   size_min(100 * guard.budget / guard.cost, 100));
    if (guard.debt > 0 || guard.earned > 0)
        text_print(&report->text, ",owed_work=%" PRIu64 ",earned_work=%" PRIu64, guard.debt,
                   guard.earned);
    text_print(&report->text, "\r\n");
}

static double power(double base, size_t exponent)
{
    double result = 1;
    for (; exponent > 0; exponent /= 2, base *= base)
        result *= exponent % 2 ? base : 1;
    return result;
}

/* Beside the binomial distribution that a wholly random function gives. */
static void write_chain_lengths(const struct levee_table *table, struct resp_writer *text)
{
    size_t counts[SHOWN_LENGTHS];
    size_t keys = levee_table_chain_lengths(table, counts, SHOWN_LENGTHS);
    double buckets = (double)levee_table_statistics(table).buckets;
    double expected = buckets * power(1 - 1 / buckets, keys);
    for (size_t length = 0; length < SHOWN_LENGTHS; length++) {
        if (counts[length] > 0 || expected >= 0.05)
            text_print(text, "chains_of_%zu%s:buckets=%zu,expected=%.1f\r\n", length,
                       length + 1 == SHOWN_LENGTHS ? "_or_more" : "", counts[length], expected);
        expected *= (double)size_excess(keys, length) / ((double)(length + 1) * (buckets - 1));
    }
    text_print(text, "expected_colliding_pairs:%.1f\r\n",
               (double)keys * (double)size_excess(keys, 1) / (2 * buckets));
}

static void run_stats(struct call *call)
{
    const struct store *store = keyspace_open_store(call->keyspace, call->client->database);
    if (!store) {
        call_fail_memory(call);
        return;
    }
    struct report report = {call->service};
    resp_writer_init(&report.text, &call->service->scratch_memory);
    report_table(&report, store);
    write_chain_lengths(store->table, &report.text);
    call_reply_text(call, &report.text);
}

#define OPERATOR (ADMIN | NO_SCRIPT)

/* clang-format off */
const struct command_group hashtable_commands = {"server", (const struct command[]){
    {"hashtable", NULL, -2, 0, NO_KEYS, "7.0.0", "", "Controls this database's hash table."},
    {"hashtable|freeze", run_freeze, 2, OPERATOR, NO_KEYS, "7.0.0",
     "", "Starts to build a perfect index, which lasts until a key is added or removed."},
    {"hashtable|thaw", run_thaw, 2, OPERATOR, NO_KEYS, "7.0.0",
     "", "Drops the perfect index, or stops building it."},
    {"hashtable|redraw", run_redraw, 2, OPERATOR, NO_KEYS, "7.0.0",
     "", "Draws a new hash function, once the budget allows, and rehashes in the background."},
    {"hashtable|stats", run_stats, 2, OPERATOR | SHOWS_DATA, NO_KEYS, "7.0.0",
     "", "Returns the chain lengths beside the expected ones.", TIP_UNSTABLE},
    {"hashtable|help", commands_help, 2, ANY_TIME, NO_KEYS, "7.0.0", "", HELP_SUMMARY},
    {NULL},
}};
/* clang-format on */
