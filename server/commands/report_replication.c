/* The section of INFO by which Sentinel and operators follow replication. */
#include <inttypes.h>

#include "commands/report.h"
#include "replication/replication.h"

/* Text from another server stays on its line, and has no = by which a client would split it. */
static void report_trouble(struct report *report, const char *text)
{
    text_print(&report->text, "master_link_error:");
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        text_print(&report->text, *c >= ' ' && *c <= '~' && *c != '=' ? "%c" : "\\x%02x", *c);
    text_print(&report->text, "\r\n");
}

static void report_download(struct report *report, const struct download *download)
{
    bool has_size = download && !download->marker[0];
    report_number(report, "master_sync_total_bytes", has_size ? (int64_t)download->size : -1);
    report_count(report, "master_sync_read_bytes", download ? download->reader.summary.size : 0);
}

static void report_link(struct report *report, const struct link *link, uint64_t offset)
{
    const struct service *service = report->service;
    const struct replication_settings *settings = &service->settings->replication;
    bool is_up = link->state == LINK_UP;
    bool is_syncing = link->state == LINK_AWAITING_SNAPSHOT || link->state == LINK_SYNCING;
    int64_t now = service->steady_us;
    report_text(report, "master_host", link->primary.host);
    report_number(report, "master_port", link->primary.port);
    report_text(report, "master_link_status", is_up ? "up" : "down");
    report_number(report, "master_last_io_seconds_ago",
                  is_up ? (now - link->heard_us) / US_PER_SECOND : -1);
    report_count(report, "master_sync_in_progress", is_syncing);
    report_count(report, "slave_read_repl_offset", offset);
    report_count(report, "slave_repl_offset", offset);
    if (is_syncing)
        report_download(report, link->download);
    if (!is_up)
        report_number(report, "master_link_down_since_seconds",
                      link->down_since_us > 0 ? (now - link->down_since_us) / US_PER_SECOND : -1);
    report_count(report, "master_link_stopped", link->state == LINK_HALTED);
    if (link->trouble.text[0])
        report_trouble(report, link->trouble.text);
    /* Sentinel must not promote one that has no keys, or that is known to lack some writes. */
    report_number(report, "slave_priority",
                  service->role.lacks_data || link->needs_full_sync ? 0 : settings->priority);
    report_count(report, "slave_read_only", 1);
    report_number(report, "replica_announced", settings->announced);
}

static void report_replicas(struct report *report, const struct replicas *replicas)
{
    static const char *const states[] = {"", "wait_bgsave", "send_bulk", "online", "online"};
    const struct service *service = report->service;
    const struct replication_settings *settings = &service->settings->replication;
    size_t number = 0;
    report_count(report, "connected_slaves", list_length(&replicas->all));
    if (settings->min_replicas > 0 && settings->max_lag > 0)
        report_count(report, "min_slaves_good_slaves", replicas_count_good(replicas));
    REPLICAS_FOR_EACH(replica, replicas)
        text_print(&report->text,
                   "slave%zu:ip=%s,port=%d,state=%s,offset=%" PRId64 ",lag=%" PRId64 "\r\n",
                   number++, replica->announced.host, replica->announced.port,
                   states[replica->state], replica->confirmed > 0 ? replica->confirmed : 0,
                   (service->steady_us - replica->heard_us) / US_PER_SECOND);
}

void report_replication(struct report *report)
{
    static const char no_id[] = "0000000000000000000000000000000000000000";
    const struct replication *replication = report->service->replication;
    const struct history *history = &replication->history;
    bool is_replica = report->service->keyspace.is_replica;
    report_text(report, "role", is_replica ? "slave" : "master");
    if (is_replica)
        report_link(report, &replication->link, history_end(history));
    report_replicas(report, &replication->replicas);
    report_text(report, "master_failover_state", "no-failover");
    report_text(report, "master_replid", history->id);
    report_text(report, "master_replid2", history->former_id[0] ? history->former_id : no_id);
    report_count(report, "master_repl_offset", history_end(history));
    report_number(report, "second_repl_offset",
                  history->former_id[0] ? (int64_t)history->former_end + 1 : -1);
    report_count(report, "repl_backlog_active", history->is_kept);
    report_count(report, "repl_backlog_size", settings_backlog_size(report->service->settings));
    report_count(report, "repl_backlog_first_byte_offset",
                 history->is_kept ? history->backlog.start + 1 : 0);
    report_count(report, "repl_backlog_histlen", spool_size(&history->backlog));
}
