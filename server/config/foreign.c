#include "config/foreign.h"

#include "support/glob.h"
#include "support/text.h"

struct safeguard {
    const char *name;
    const char *off; /* the value that asks for nothing, or NULL */
    const char *feature;
};

static const struct safeguard safeguards[] = {
    {"tls-port", "0", "TLS"},
    {"tls-replication", "no", "TLS"},
    {"tls-cluster", "no", "TLS"},
    {"tls-*", NULL, "TLS"},
    {"user", NULL, "ACL users"},
    {"aclfile", "", "ACL users"},
    {"rename-command", NULL, "renamed commands"},
    {"replicaof", "no one", "replication"},
    {"slaveof", "no one", "replication"},
    {"min-replicas-to-write", "0", "replication"},
    {"min-slaves-to-write", "0", "replication"},
    {"cluster-enabled", "no", "cluster mode"},
    {"sentinel", NULL, "Sentinel"},
    {"loadmodule", NULL, "modules"},
};

static const char harmless[] =
    "acl-pubsub-default acllog-max-len active-defrag-* active-expire-effort activedefrag "
    "activerehashing always-show-logo aof-disable-auto-gc aof-rewrite-incremental-fsync "
    "aof-timestamp-enabled aof-use-rdb-preamble *cpulist bind-source-addr "
    "busy-reply-threshold client-output-buffer-limit cluster-* crash-log-enabled "
    "crash-memcheck-enabled daemonize disable-thp dynamic-hz enable-module-command "
    "enable-protected-configs hash-max-* hide-user-data-from-log hll-sparse-max-bytes hz "
    "ignore-warnings io-threads io-threads-do-reads jemalloc-bg-thread latency-* lazyfree-lazy-* "
    "list-compress-depth list-max-* locale-collate lua-time-limit masterauth masteruser "
    "max-new-*-per-cycle maxmemory-eviction-tenacity min-replicas-max-lag min-slaves-max-lag "
    "no-appendfsync-on-rewrite notify-keyspace-events oom-score-adj oom-score-adj-values pidfile "
    "proc-title-template propagation-error-behavior rdb-del-sync-files "
    "rdb-save-incremental-fsync rdbchecksum repl-* replica-* sanitize-dump-payload set-max-* "
    "set-proc-title shutdown-on-sigint shutdown-on-sigterm shutdown-timeout slave-* "
    "socket-mark-id stream-node-max-* supervised syslog-* tracking-table-max-keys zset-max-*";

static bool name_matches(struct resp_string pattern, struct resp_string name)
{
    char lower[64];
    if (name.size > sizeof lower)
        return false;
    for (size_t i = 0; i < name.size; i++)
        lower[i] = text_lower(name.data[i]);
    size_t work = 0;
    return glob_match(pattern, (struct resp_string){lower, name.size}, &work) == GLOB_MATCH;
}

enum foreign_verdict foreign_judge(struct resp_string name, struct resp_string value,
                                   const char **feature)
{
    for (const struct safeguard *row = safeguards; row < safeguards + COUNT_OF(safeguards); row++) {
        if (name_matches(text_of(row->name), name)) {
            *feature = row->feature;
            return row->off && text_is(value, row->off) ? FOREIGN_HARMLESS : FOREIGN_UNSAFE;
        }
    }
    struct resp_string pattern;
    for (const char *list = harmless; text_next_word(&list, &pattern);) {
        if (name_matches(pattern, name))
            return FOREIGN_HARMLESS;
    }
    return FOREIGN_UNKNOWN;
}
