/* INFO's section on persistence. */
#include "commands/report.h"
#include "persistence/persistence.h"
#include "replication/replication.h"

static void report_loading(struct report *report, const struct loading *loading)
{
    const struct service *service = report->service;
    report_count(report, "loading", service->loading || service->role.lacks_data);
    report_count(report, "async_loading",
                 service->replication->link.download && !service->role.lacks_data);
    if (!service->loading)
        return;
    double percent = loading_percent(loading);
    double seconds = (double)(service->steady_us - loading->began_us) / US_PER_SECOND;
    report_number(report, "loading_start_time",
                  (loading->began_us + service->wall_offset_us) / US_PER_SECOND);
    report_count(report, "loading_total_bytes", loading->total_bytes);
    report_count(report, "loading_loaded_bytes", loading->loaded_bytes);
    text_print(&report->text, "loading_loaded_perc:%.2f\r\n", percent);
    report_number(report, "loading_eta_seconds",
                  percent > 0 ? (int64_t)(seconds * (100 - percent) / percent) : 1);
}

static void report_snapshot(struct report *report, const struct job *job)
{
    const struct clients *clients = &report->service->clients;
    report_count(report, "current_save_keys_processed", job ? job->snapshot.capture.taken : 0);
    report_count(report, "current_save_keys_total", job ? job->snapshot.capture.keys : 0);
    report_count(report, "snapshot_waiting_clients", clients->waiting_count);
    report_count(report, "snapshot_waits", clients->snapshot_waits);
    report_count(report, "snapshot_wait_usec", clients->snapshot_wait_us);
}

static int64_t seconds_running(const struct jobs *jobs, const struct job_kind *kind)
{
    return jobs_run(jobs, kind)
               ? (jobs->service->steady_us - jobs->running->started_us) / US_PER_SECOND
               : -1;
}

static void report_dump(struct report *report, const struct dump *dump)
{
    const struct job_kind *kind = &dump->job;
    report_count(report, "rdb_changes_since_last_save", dump_unsaved_changes(dump));
    report_count(report, "rdb_bgsave_in_progress", jobs_run(dump->jobs, kind));
    report_number(report, "rdb_last_save_time", dump->saved_at_us / US_PER_SECOND);
    report_text(report, "rdb_last_bgsave_status", kind->failures > 0 ? "err" : "ok");
    report_number(report, "rdb_last_bgsave_time_sec", kind->last_seconds);
    report_number(report, "rdb_current_bgsave_time_sec", seconds_running(dump->jobs, kind));
    report_count(report, "rdb_saves", kind->successes);
}

static void report_log(struct report *report, const struct aof_rewrite *rewrite)
{
    const struct job_kind *kind = &rewrite->job;
    const struct aof *aof = rewrite->aof;
    bool runs = jobs_run(rewrite->jobs, kind);
    report_count(report, "aof_enabled", (uint64_t)report->service->settings->appendonly);
    report_count(report, "aof_rewrite_in_progress", runs);
    report_count(report, "aof_rewrite_scheduled", !runs && aof_rewrite_is_owed(rewrite));
    report_number(report, "aof_last_rewrite_time_sec", kind->last_seconds);
    report_number(report, "aof_current_rewrite_time_sec", seconds_running(rewrite->jobs, kind));
    report_text(report, "aof_last_bgrewrite_status", kind->failures > 0 ? "err" : "ok");
    report_count(report, "aof_rewrites", kind->successes);
    report_count(report, "aof_rewrites_consecutive_failures", kind->failures);
    report_text(report, "aof_last_write_status", aof_is_failing(aof) ? "err" : "ok");
    if (aof->state == AOF_OFF && !report->service->settings->appendonly)
        return;
    report_count(report, "aof_current_size", aof->earlier_size + aof->size);
    report_count(report, "aof_base_size", aof->size_after_rewrite);
    report_count(report, "aof_pending_bio_fsync", aof_is_syncing(aof));
    report_count(report, "aof_fsyncs", aof->syncs);
}

void report_persistence(struct report *report)
{
    const struct persistence *persistence = report->service->persistence;
    report_loading(report, &persistence->loading);
    report_snapshot(report, persistence->jobs.running);
    report_dump(report, &persistence->dump);
    report_count(report, "rdb_last_load_keys_expired", persistence->loaded.expired);
    report_count(report, "rdb_last_load_keys_loaded", persistence->loaded.keys);
    report_log(report, &persistence->rewrite);
}
