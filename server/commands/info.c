/* INFO: choosing sections, and those that are about commands and keys. */
#include <inttypes.h>

#include "commands/commands.h"
#include "commands/report.h"
#include "keyspace/rehashing.h"

static void report_stats(struct report *report)
{
    const struct statistics *statistics = &report->service->statistics;
    const struct keyspace_counters *keys = &report->service->keyspace.counters;
    const struct subscriptions *subscriptions = &report->service->clients.subscriptions;
    struct traffic rates = statistics_rates(statistics);
    report_count(report, "total_connections_received", report->service->clients.joined);
    report_count(report, "total_commands_processed", statistics->traffic.commands);
    report_count(report, "instantaneous_ops_per_sec", rates.commands);
    report_count(report, "total_net_input_bytes", statistics->traffic.input_bytes);
    report_count(report, "total_net_output_bytes", statistics->traffic.output_bytes);
    text_print(&report->text, "instantaneous_input_kbps:%.2f\r\ninstantaneous_output_kbps:%.2f\r\n",
               (double)rates.input_bytes / KIB, (double)rates.output_bytes / KIB);
    report_count(report, "rejected_connections", statistics->rejected_connections);
    report_count(report, "acl_access_denied_auth", statistics->failed_logins);
    report_count(report, "tls_failed_handshakes", statistics->failed_handshakes);
    report_count(report, "sync_full", statistics->full_syncs);
    report_count(report, "sync_partial_ok", statistics->partial_syncs);
    report_count(report, "sync_partial_err", statistics->refused_partial_syncs);
    report_count(report, "expired_keys", keys->expired);
    report_count(report, "evicted_keys", keys->evicted);
    report_count(report, "evicted_clients", report->service->clients.evicted);
    report_count(report, "keyspace_hits", keys->hits);
    report_count(report, "keyspace_misses", keys->misses);
    report_count(report, "pubsub_channels",
                 subscriptions_topic_count(subscriptions, TOPIC_CHANNEL));
    report_count(report, "pubsub_patterns",
                 subscriptions_topic_count(subscriptions, TOPIC_PATTERN));
    report_count(report, "active_defrag_hits", keys->moved);
    report_count(report, "total_error_replies", statistics->errors);
    report_count(report, "total_reads_processed", statistics->reads);
    report_count(report, "total_writes_processed", statistics->writes);
    report_count(report, "total_gather_pauses", 0); /* for programs that read it in 0.1.0 */
    report_number(report, "longest_upkeep_usec", statistics->longest_background_us);
    report_count(report, "scripts_out_of_time", statistics->scripts_out_of_time);
    report_count(report, "scripts_out_of_memory", statistics->scripts_out_of_memory);
    report_count(report, "missing_command_calls", report->service->missing.calls);
    text_print(&report->text, "missing_commands:");
    missing_list(&report->service->missing, &report->text);
    text_print(&report->text, "\r\n");
}

static void report_commands(struct report *report)
{
    const struct registry *registry = &report->service->registry;
    for (const struct verb *verb = registry->verbs; verb < registry->verbs + registry->count;
         verb++) {
        struct verb_counters counters = verb->counters;
        if (counters.calls == 0 && counters.rejected == 0)
            continue;
        text_print(&report->text,
                   "cmdstat_%s:calls=%" PRIu64 ",usec=%" PRIu64 ",usec_per_call=%.2f,"
                   "rejected_calls=%" PRIu64 ",failed_calls=%" PRIu64 "\r\n",
                   verb->command->name, counters.calls, counters.nanoseconds / NS_PER_US,
                   (double)counters.nanoseconds / NS_PER_US / (double)size_max(counters.calls, 1),
                   counters.rejected, counters.failed);
    }
}

static void report_errors(struct report *report)
{
    const struct error_count *counts = report->service->statistics.error_counts;
    for (size_t i = 0; i < STATISTICS_ERROR_CODES && counts[i].count > 0; i++)
        text_print(&report->text, "errorstat_%s:count=%" PRIu64 "\r\n", counts[i].code,
                   counts[i].count);
}

static void report_cluster(struct report *report)
{
    report_count(report, "cluster_enabled", 0);
}

static void for_each_store(struct report *report,
                           void (*write)(struct report *report, const struct store *store))
{
    const struct keyspace *keyspace = &report->service->keyspace;
    for (size_t i = 0; i < keyspace->database_count; i++) {
        if (store_count(keyspace->databases[i].store) > 0)
            write(report, keyspace->databases[i].store);
    }
}

static void report_hashtable(struct report *report)
{
    report_text(report, "hash_guard", report->service->settings->hash_guard ? "yes" : "no");
    report_count(report, "total_redraws", report->service->statistics.redraws);
    report_count(report, "total_freezes", report->service->statistics.freezes);
    report_count(report, "total_thaws", report->service->statistics.thaws);
    report_count(report, "condemned_functions",
                 rehashing_count_condemned(&report->service->keyspace));
    text_print(&report->text, "rehash_ns_per_work:%.3f\r\n",
               rehash_time_price(&report->service->rehash_time));
    for_each_store(report, report_table);
}

static void write_key_counts(struct report *report, const struct store *store)
{
    size_t expires = deadlines_count(&store->deadlines);
    int64_t mean = expires > 0 ? (int64_t)(store->expiry_sum / expires) : 0;
    int64_t left = mean - report->service->keyspace.now_ms;
    text_print(&report->text, "db%zu:keys=%zu,expires=%zu,avg_ttl=%" PRId64 "\r\n", store->database,
               store_count(store), expires, left > 0 ? left : 0);
}

static void report_keyspace(struct report *report)
{
    for_each_store(report, write_key_counts);
}

static const struct section {
    const char *name;
    void (*write)(struct report *report);
    bool on_request;
} sections[] = {
    {"server", report_server},
    {"clients", report_clients},
    {"memory", report_memory},
    {"persistence", report_persistence},
    {"stats", report_stats},
    {"replication", report_replication},
    {"cpu", report_cpu},
    {"modules", NULL},
    {"commandstats", report_commands, true},
    {"errorstats", report_errors},
    {"cluster", report_cluster},
    {"hashtable", report_hashtable},
    {"keyspace", report_keyspace},
};

static bool is_asked_for(const struct call *call, const struct section *section)
{
    for (size_t i = 1; i < call->count; i++) {
        if (call_is(call, i, section->name) || call_is(call, i, "all") ||
            call_is(call, i, "everything") || (call_is(call, i, "default") && !section->on_request))
            return true;
    }
    return call->count == 1 && !section->on_request;
}

static void run_info(struct call *call)
{
    struct report report = {call->service};
    resp_writer_init(&report.text, &call->service->scratch_memory);
    for (const struct section *section = sections; section < sections + COUNT_OF(sections);
         section++) {
        if (!is_asked_for(call, section))
            continue;
        char upper[TEXT_NAME_SIZE];
        text_upper(text_of(section->name), upper);
        text_print(&report.text, "%s# %c%s\r\n", report.text.size > 0 ? "\r\n" : "", upper[0],
                   section->write == report_cpu ? upper + 1 : section->name + 1);
        if (section->write)
            section->write(&report);
    }
    call_reply_text(call, &report.text);
}

/* clang-format off */
const struct command_group info_commands = {"server", (const struct command[]){
    {"info", run_info, -1, ANY_TIME | IN_DANGEROUS | SHOWS_DATA, NO_KEYS, "1.0.0",
     "[section...]", "Returns figures for operators.",
     TIP_UNSTABLE " " TIP_ROUTE("all_shards", "special")},
    {NULL},
}};
/* clang-format on */
