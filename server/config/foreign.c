#include "config/foreign.h"

#include "support/glob.h"
#include "support/text.h"

struct safeguard {
    const char *names;
    const char *feature;
};

static const struct safeguard safeguards[] = {
    {"aclfile", "ACL users"},
    {"rename-command", "renamed commands"},
    {"cluster-enabled", "cluster mode"},
    {"sentinel", "a Sentinel mode (run redis-sentinel beside it)"},
    {"loadmodule", "modules"},
};

/* As of Redis 8.8 and Valkey 9.1. */
static const char harmless[] =
    "acl-pubsub-default acllog-max-len active-defrag-* active-expire-effort activedefrag "
    "activerehashing always-show-logo aof-disable-auto-gc aof-load-corrupt-tail-max-size "
    "aof-rewrite-incremental-fsync aof-timestamp-enabled aof-use-rdb-preamble array-* "
    "availability-zone *cpulist bind-source-addr busy-reply-threshold client-default-resp "
    "cluster-* commandlog-* crash-log-enabled crash-memcheck-enabled "
    "daemonize debug-context dict-resizing disable-thp dual-channel-replication-enabled "
    "dynamic-hz enable-debug-assert enable-module-command enable-protected-configs "
    "events-per-io-thread extended-redis-compatibility gopher-enabled hash-max-* hash-seed "
    "hide-user-data-from-log hll-sparse-max-bytes hz ignore-warnings import-mode io-threads "
    "io-threads-* jemalloc-bg-thread key-load-delay key-memory-histograms latency-* "
    "lazyexpire-nested-arbitrary-keys lazyfree-lazy-* list-compress-depth list-max-* "
    "loading-process-events-interval-bytes locale-collate log-format log-timestamp-format "
    "lookahead lua-enable-* lua-replicate-commands lua-time-limit "
    "max-new-*-per-cycle maxmemory-eviction-tenacity min-io-threads-avoid-copy-reply "
    "min-string-size-avoid-copy-reply* mptcp "
    "no-appendfsync-on-rewrite notify-keyspace-events oom-score-adj oom-score-adj-values pidfile "
    "prefetch-batch-max-size proc-title-template "
    "propagation-error-behavior rdb-del-sync-files rdb-key-save-delay rdb-save-incremental-fsync "
    "rdb-version-check rdbchecksum rdma-* repl-* replica-* sanitize-dump-payload set-max-* "
    "set-proc-title shutdown-on-sigint shutdown-on-sigterm slave-* "
    "slot-migration-* slowlog-entry-max-* socket-mark-id stream-idmp-* stream-node-max-* "
    "supervised syslog-* tls-auth-clients-user tls-auto-reload-interval tls-cluster "
    "tls-session-cache-size tracking-table-max-keys unixsocketgroup "
    "use-exit-on-panic vset-* watchdog-period zset-max-*";

bool foreign_is_list(struct resp_string name)
{
    return glob_match_any("ignore-warnings latency-tracking-info-* "
                          "oom-score-adj-values rdma-bind shutdown-on-*",
                          name);
}

bool foreign_is_off(struct resp_string value)
{
    return value.size == 0 || text_is(value, "no one") ||
           glob_match_any("no 0 off false none null", value);
}

struct resp_string foreign_rename(struct resp_string name)
{
    if (text_is(name, "commandlog-execution-slower-than"))
        return text_of("slowlog-log-slower-than");
    return text_is(name, "commandlog-slow-execution-max-len") ? text_of("slowlog-max-len") : name;
}

enum foreign_verdict foreign_judge(struct resp_string name, struct resp_string value,
                                   const char **feature)
{
    for (const struct safeguard *row = safeguards; row < safeguards + COUNT_OF(safeguards); row++) {
        if (glob_match_any(row->names, name)) {
            /* `--sentinel` alone turns that on. */
            bool is_off = foreign_is_off(value) && (value.size > 0 || !text_is(name, "sentinel"));
            *feature = row->feature;
            return is_off ? FOREIGN_HARMLESS : FOREIGN_UNSAFE;
        }
    }
    return glob_match_any(harmless, name) ? FOREIGN_HARMLESS : FOREIGN_UNKNOWN;
}
