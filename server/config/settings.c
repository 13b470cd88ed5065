#include "config/settings.h"

#include <assert.h>
#include <limits.h>

#define AT(field) offsetof(struct settings, field)

/* clang-format off */
const struct setting settings_table[] = {
    {"bind", AT(bind), SETTING_ADDRESSES, SETTING_FIXED, LEVEE_DEFAULT_BIND,
     "Addresses to listen on. * is all of IPv4, ::* all of IPv6; a leading - makes one optional."},
    {"port", AT(port), SETTING_INTEGER, SETTING_FIXED, "6379",
     "TCP port without TLS, or 0 for none.", 0, 65535},
    {"unixsocket", AT(unixsocket), SETTING_PATH, SETTING_FIXED, "",
     "Path of a Unix socket to listen on."},
    {"unixsocketperm", AT(unixsocketperm), SETTING_OCTAL, SETTING_FIXED, "0",
     "Mode of the Unix socket in octal, or 0 to follow the umask.", 0, 0777},
    {"tcp-backlog", AT(tcp_backlog), SETTING_INTEGER, SETTING_FIXED, "511",
     "Connections that may wait to be accepted.", 0, INT_MAX},
    {"tcp-keepalive", AT(tcp_keepalive), SETTING_INTEGER, SETTING_LIVE, "300",
     "Seconds of silence before a new connection's peer is probed, or 0 for never.", 0, INT_MAX},
    {"timeout", AT(timeout), SETTING_INTEGER, SETTING_LIVE, "0",
     "Seconds after which an idle client is closed, or 0 for never.", 0, INT_MAX},
    {"maxclients", AT(maxclients), SETTING_INTEGER, SETTING_LIVE, "10000",
     "Clients at once. Lowered at start to fit the limit on open files.", 1, UINT_MAX},
    {"io-uring", AT(io_uring), SETTING_SWITCH, SETTING_FIXED, "yes",
     "Use io_uring for sockets where the system allows it, which is a little quicker."},
    {"gather-pause", AT(gather_pause), SETTING_INTEGER, SETTING_LIVE, "0",
     "Has no effect: the server never waits for requests to gather.", 0, 1000},

    {"requirepass", AT(requirepass), SETTING_PASSWORD, SETTING_LIVE, "",
     "Password that clients must give."},
    {"requirepass-file", AT(requirepass_file), SETTING_PATH, SETTING_FIXED, "",
     "File whose one line is the password."},
    {"login-timeout", AT(login_timeout), SETTING_INTEGER, SETTING_LIVE, "10",
     "Seconds that a client has for the TLS handshake and the password, or 0 for no deadline.", 0, INT_MAX},
    {"protected-mode", AT(protected_mode), SETTING_SWITCH, SETTING_LIVE, "yes",
     "Refuse clients from other hosts while there is no password."},
    {"hash-guard", AT(hash_guard), SETTING_SWITCH, SETTING_FIXED, "yes",
     "Draw a new hash function when keys collide too much. Turn off only as a load test's control."},
    {"hash-freeze-on-load", AT(hash_freeze_on_load), SETTING_SWITCH, SETTING_FIXED, "no",
     "Give each database that is loaded at start a perfect index, before serving."},
    {"enable-debug-command", AT(enable_debug_command), SETTING_CHOICE, SETTING_FIXED, "no",
     "Who may use DEBUG, which reveals the hash function.", .choices = "no yes local"},

    {"tls-port", AT(tls.port), SETTING_INTEGER, SETTING_FIXED, "0",
     "TCP port for TLS, or 0 for none.", 0, 65535},
    {"tls-cert-file", AT(tls.server.cert_file), SETTING_PATH, SETTING_LIVE, "",
     "The server's certificate and any intermediate ones, in PEM."},
    {"tls-key-file", AT(tls.server.key_file), SETTING_PATH, SETTING_LIVE, "",
     "Its private key, in PEM."},
    {"tls-key-file-pass", AT(tls.server.key_file_pass), SETTING_PASSWORD, SETTING_LIVE, "",
     "Passphrase of that key."},
    {"tls-auth-clients", AT(tls.auth_clients), SETTING_CHOICE, SETTING_LIVE, "yes",
     "Whether clients must show a certificate.", .choices = "no yes optional"},
    {"tls-ca-cert-file", AT(tls.ca_cert_file), SETTING_PATH, SETTING_LIVE, "",
     "Certificates of the authorities that may vouch for clients and for a primary, in PEM."},
    {"tls-ca-cert-dir", AT(tls.ca_cert_dir), SETTING_PATH, SETTING_LIVE, "",
     "Folder of such certificates, named as by openssl rehash."},
    {"tls-protocols", AT(tls.protocols), SETTING_WORDS, SETTING_LIVE, "",
     "Versions to accept, such as TLSv1.3. With none listed, TLSv1.2 and TLSv1.3."},
    {"tls-ciphers", AT(tls.ciphers), SETTING_TEXT, SETTING_LIVE, "",
     "Ciphers for TLSv1.2, in OpenSSL's syntax."},
    {"tls-ciphersuites", AT(tls.ciphersuites), SETTING_TEXT, SETTING_LIVE, "",
     "Cipher suites for TLSv1.3, likewise."},
    {"tls-prefer-server-ciphers", AT(tls.prefer_server_ciphers), SETTING_SWITCH, SETTING_LIVE, "no",
     "Choose a cipher by the server's order rather than the client's."},
    {"tls-dh-params-file", AT(tls.dh_params_file), SETTING_PATH, SETTING_LIVE, "",
     "Parameters for the DHE ciphers of TLSv1.2, which are off without them."},
    {"tls-session-caching", AT(tls.session_caching), SETTING_SWITCH, SETTING_LIVE, "yes",
     "Give clients tickets with which to resume a session."},
    {"tls-session-cache-timeout", AT(tls.session_cache_timeout), SETTING_INTEGER, SETTING_LIVE,
     "300", "Seconds for which a ticket is good.", 0, INT_MAX},
    {"tls-client-cert-file", AT(tls.client.cert_file), SETTING_PATH, SETTING_LIVE, "",
     "Certificate that a replica and the image's health check show, if not the server's."},
    {"tls-client-key-file", AT(tls.client.key_file), SETTING_PATH, SETTING_LIVE, "",
     "Its private key. Neither is used without the other."},
    {"tls-client-key-file-pass", AT(tls.client.key_file_pass), SETTING_PASSWORD, SETTING_LIVE, "",
     "Passphrase of that key."},

    {"tls-replication", AT(tls.replication), SETTING_SWITCH, SETTING_LIVE, "no",
     "Connect to the primary with TLS."},
    {"databases", AT(databases), SETTING_INTEGER, SETTING_FIXED, "16",
     "Number of databases.", 1, SETTINGS_MAX_DATABASES},
    {"maxmemory", AT(maxmemory), SETTING_BYTES, SETTING_LIVE, "0",
     "Memory for data, index and clients, or 0 for no limit.", 0, INT64_MAX},
    {"maxmemory-cgroup-percent", AT(maxmemory_cgroup_percent), SETTING_INTEGER, SETTING_FIXED, "0",
     "If maxmemory is 0 at start, make it this share of the container's memory limit.", 0, 80},
    {"maxmemory-policy", AT(maxmemory_policy), SETTING_CHOICE, SETTING_LIVE, "noeviction",
     "Which keys make way at maxmemory.",
     .choices = "volatile-lru volatile-lfu volatile-random volatile-ttl "
                "allkeys-lru allkeys-lfu allkeys-random noeviction"},
    {"maxmemory-samples", AT(maxmemory_samples), SETTING_INTEGER, SETTING_LIVE, "5",
     "Keys looked at for each LRU or LFU eviction.", 1, 64},
    {"lfu-log-factor", AT(lfu_log_factor), SETTING_INTEGER, SETTING_LIVE, "10",
     "How slowly a key's LFU counter rises.", 0, INT_MAX},
    {"lfu-decay-time", AT(lfu_decay_time), SETTING_INTEGER, SETTING_LIVE, "1",
     "Idle minutes for each step that an LFU counter falls, or 0 for never.", 0, INT_MAX},

    {"proto-max-bulk-len", AT(proto_max_bulk_len), SETTING_BYTES, SETTING_LIVE, "512mb",
     "Largest value or other argument.", MIB, 4 * GIB - 1},
    {"client-query-buffer-limit", AT(client_query_buffer_limit), SETTING_BYTES, SETTING_LIVE, "1gb",
     "Input that may wait for one client.", MIB, INT64_MAX},
    {"maxmemory-clients", AT(maxmemory_clients), SETTING_BYTES_OR_PERCENT, SETTING_LIVE, "0",
     "Buffers of all clients together, in bytes or as a share of maxmemory; 0 picks a limit.",
     0, INT64_MAX},
    {"client-output-buffer-limit", AT(output_limits), SETTING_OUTPUT_LIMITS, SETTING_LIVE,
     "normal 0 0 0 slave 268435456 67108864 60 pubsub 33554432 8388608 60",
     "Unsent bytes at which a replica or subscriber is closed: at once, and after some seconds."},
    {"max-transaction-size", AT(max_transaction_size), SETTING_BYTES, SETTING_LIVE, "64mb",
     "Commands that one client may queue after MULTI, and likewise its watched keys and its channels.",
     KIB, INT64_MAX},
    {"max-reply-size", AT(max_reply_size), SETTING_BYTES, SETTING_LIVE, "48mb",
     "Bytes that one command's reply may copy. Large values are not copied.", MIB, INT64_MAX},

    {"enable-scripts", AT(enable_scripts), SETTING_SWITCH, SETTING_FIXED, "yes",
     "Offer EVAL and the other commands of Lua scripts."},
    {"script-allowlist", AT(script_allowlist), SETTING_DIGESTS, SETTING_FIXED, "",
     "The only scripts that may run, up to 96. With none listed, any may."},
    {"script-time-limit", AT(script_time_limit), SETTING_INTEGER, SETTING_LIVE, "250",
     "Milliseconds of processor time after which a script is stopped and undone.", 10, 60000},
    {"script-memory-limit", AT(script_memory_limit), SETTING_BYTES, SETTING_LIVE, "64mb",
     "Memory that a script may add, with its writes, before it is stopped and undone.",
     MIB, 512 * MIB},
    {"script-cache-limit", AT(script_cache_limit), SETTING_BYTES, SETTING_LIVE, "8mb",
     "Memory for the text of the scripts that EVALSHA can run.", KIB, GIB},

    {"dir", AT(dir), SETTING_PATH, SETTING_PROTECTED, ".",
     "Folder for the snapshot and the append-only log."},
    {"dbfilename", AT(dbfilename), SETTING_FILE_NAME, SETTING_PROTECTED, "dump.rdb",
     "Name of the snapshot."},
    {"save", AT(save), SETTING_SCHEDULE, SETTING_LIVE, "3600 1 300 100 60 10000",
     "Pairs of seconds and changes after which to take a snapshot, or \"\" for never."},
    {"rdbcompression", AT(rdbcompression), SETTING_SWITCH, SETTING_LIVE, "yes",
     "Compress long strings in snapshots."},
    {"snapshot-buffer-limit", AT(snapshot_buffer_limit), SETTING_BYTES, SETTING_LIVE, "0",
     "Memory for old values during a save or rewrite, beyond which writers wait; 0 picks a limit.",
     0, INT64_MAX / 2},
    {"stop-writes-on-bgsave-error", AT(stop_writes_on_bgsave_error), SETTING_SWITCH, SETTING_LIVE,
     "yes", "Refuse writes while scheduled snapshots fail."},
    {"appendonly", AT(appendonly), SETTING_SWITCH, SETTING_LIVE, "no",
     "Log every change before answering."},
    {"appendfsync", AT(appendfsync), SETTING_CHOICE, SETTING_LIVE, "everysec",
     "When the log is synced to disk.", .choices = "everysec always no"},
    {"appenddirname", AT(appenddirname), SETTING_FILE_NAME, SETTING_FIXED, "appendonlydir",
     "Name of the log's folder."},
    {"appendfilename", AT(appendfilename), SETTING_FILE_NAME, SETTING_FIXED, "appendonly.aof",
     "Stem of the names of the log's files."},
    {"auto-aof-rewrite-percentage", AT(auto_aof_rewrite_percentage), SETTING_INTEGER, SETTING_LIVE,
     "100", "Growth since the last rewrite at which the log is rewritten, or 0 for never.",
     0, INT_MAX},
    {"auto-aof-rewrite-min-size", AT(auto_aof_rewrite_min_size), SETTING_BYTES, SETTING_LIVE,
     "64mb", "Size below which the log is not rewritten.", 0, INT64_MAX},
    {"aof-load-truncated", AT(aof_load_truncated), SETTING_SWITCH, SETTING_LIVE, "yes",
     "Cut a torn end off the log at start, rather than stop."},

    {"replicaof", AT(replication.primary), SETTING_ENDPOINT, SETTING_FIXED, "",
     "The primary to follow. The command REPLICAOF changes it.", .alias = "slaveof"},
    {"masterauth", AT(replication.password), SETTING_PASSWORD, SETTING_LIVE, "",
     "Password to give the primary.", .alias = "primaryauth"},
    {"masteruser", AT(replication.user), SETTING_TEXT, SETTING_LIVE, "",
     "User to log in as, at a primary that has several.", .alias = "primaryuser"},
    {"replica-priority", AT(replication.priority), SETTING_INTEGER, SETTING_LIVE, "100",
     "Sentinel promotes the replica with the lowest, and never one with 0.", 0, INT_MAX,
     .alias = "slave-priority"},
    {"replica-announce-ip", AT(replication.announce_host), SETTING_HOST, SETTING_LIVE, "",
     "Name or address at which others reach this replica, if not the one that it connects from.",
     .alias = "slave-announce-ip"},
    {"replica-announce-port", AT(replication.announce_port), SETTING_INTEGER, SETTING_LIVE, "0",
     "Likewise the port, or 0 for the one that it listens on.", 0, 65535,
     .alias = "slave-announce-port"},
    {"replica-announced", AT(replication.announced), SETTING_SWITCH, SETTING_LIVE, "yes",
     "Let Sentinel tell clients of this replica."},
    {"replica-read-only", AT(replication.read_only), SETTING_SWITCH, SETTING_LIVE, "yes",
     "Always yes: a replica takes writes from its primary alone.", .alias = "slave-read-only"},
    {"replica-serve-stale-data", AT(replication.serve_stale_data), SETTING_SWITCH, SETTING_LIVE,
     "yes", "Answer reads while the link to the primary is down.",
     .alias = "slave-serve-stale-data"},
    {"repl-backlog-size", AT(replication.backlog_size), SETTING_BYTES, SETTING_LIVE, "1mb",
     "Recent writes that are kept for replicas that reconnect; at most a quarter of maxmemory.",
     1, INT64_MAX},
    {"repl-backlog-ttl", AT(replication.backlog_ttl), SETTING_INTEGER, SETTING_LIVE, "3600",
     "Seconds without a replica after which a primary frees them, or 0 for never.", 0, INT64_MAX},
    {"repl-timeout", AT(replication.timeout), SETTING_INTEGER, SETTING_LIVE, "60",
     "Seconds of silence after which either side ends a link.", 1, INT_MAX},
    {"repl-ping-replica-period", AT(replication.ping_period), SETTING_INTEGER, SETTING_LIVE, "10",
     "Seconds between a primary's signs of life.", 1, INT_MAX, .alias = "repl-ping-slave-period"},
    {"min-replicas-to-write", AT(replication.min_replicas), SETTING_INTEGER, SETTING_LIVE, "0",
     "Refuse writes with fewer replicas than this.", 0, INT_MAX, .alias = "min-slaves-to-write"},
    {"min-replicas-max-lag", AT(replication.max_lag), SETTING_INTEGER, SETTING_LIVE, "10",
     "Seconds of silence after which a replica does not count for that. 0 turns the rule off.",
     0, INT_MAX, .alias = "min-slaves-max-lag"},
    {"shutdown-timeout", AT(replication.shutdown_timeout), SETTING_INTEGER, SETTING_LIVE, "10",
     "Seconds for which a server that stops waits for its replicas to catch up.", 0, INT_MAX},
    {"loglevel", AT(loglevel), SETTING_CHOICE, SETTING_LIVE, "notice",
     "Least severity that is logged.", .choices = "debug verbose notice warning nothing"},
    {"logfile", AT(logfile), SETTING_PATH, SETTING_FIXED, "",
     "File to log to, or \"\" for standard output."},
    {"slowlog-log-slower-than", AT(slowlog_log_slower_than), SETTING_INTEGER, SETTING_LIVE, "10000",
     "Microseconds from which a command enters SLOWLOG, or -1 for never.", -1, INT64_MAX},
    {"slowlog-max-len", AT(slowlog_max_len), SETTING_INTEGER, SETTING_LIVE, "128",
     "Entries that SLOWLOG keeps.", 0, INT64_MAX},
    {NULL},
};
/* clang-format on */

static_assert(COUNT_OF(settings_table) <= SETTINGS_MAX_COUNT, "raise the limit");

const struct setting *setting_find(struct resp_string name)
{
    for (const struct setting *setting = settings_table; setting->name; setting++) {
        if (text_is(name, setting->name) || (setting->alias && text_is(name, setting->alias)))
            return setting;
    }
    return NULL;
}

void settings_init(struct settings *settings)
{
    *settings = (struct settings){0};
    for (const struct setting *setting = settings_table; setting->name; setting++) {
        struct problem problem;
        bool valid = setting_parse(setting, settings, text_of(setting->initial), &problem);
        assert(valid);
        (void)valid;
    }
}

bool settings_assign(struct settings *settings, const struct setting *setting,
                     struct resp_string value, struct problem *problem)
{
    if (setting->offset == AT(replication.read_only) && text_is(value, "no"))
        return problem_set(problem, "Levee's replicas are always read-only");
    if (!setting_parse(setting, settings, value, problem))
        return false;
    if (setting->offset == AT(requirepass)) {
        settings->passwords = passwords_of(value);
        memset(settings->requirepass_file, 0, sizeof settings->requirepass_file);
    }
    return true;
}
