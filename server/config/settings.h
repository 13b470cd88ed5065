/* Every setting, and the one table that flags, files, the environment, CONFIG and --help all
 * read. `struct settings` owns no memory, so a copy is a snapshot. */
#ifndef CONFIG_SETTINGS_H
#define CONFIG_SETTINGS_H

#include "config/output_limits.h"
#include "config/passwords.h"
#include "config/setting.h"

enum {
    SETTINGS_MAX_COUNT = 112,
    SETTINGS_MAX_DATABASES = 4096,
    SETTINGS_MIN_BACKLOG_SIZE = 16 * 1024, /* as in Redis */
};

enum debug_access {
    DEBUG_NO,
    DEBUG_YES,
    DEBUG_LOCAL,
};

enum eviction_policy {
    POLICY_VOLATILE_LRU,
    POLICY_VOLATILE_LFU,
    POLICY_VOLATILE_RANDOM,
    POLICY_VOLATILE_TTL,
    POLICY_ALLKEYS_LRU,
    POLICY_ALLKEYS_LFU,
    POLICY_ALLKEYS_RANDOM,
    POLICY_NOEVICTION,
};

enum sync_policy {
    SYNC_EVERYSEC,
    SYNC_ALWAYS,
    SYNC_NO,
};

enum client_certificates {
    CERTIFICATES_IGNORED,
    CERTIFICATES_REQUIRED,
    CERTIFICATES_OPTIONAL,
};

/* A certificate chain and its key. */
struct tls_identity {
    char cert_file[SETTING_TEXT_SIZE];
    char key_file[SETTING_TEXT_SIZE];
    char key_file_pass[SETTING_TEXT_SIZE];
};

struct tls_settings {
    int64_t port;
    int64_t auth_clients;
    int64_t prefer_server_ciphers;
    int64_t session_caching;
    int64_t session_cache_timeout;
    int64_t replication;
    struct tls_identity server;
    struct tls_identity client;
    char ca_cert_file[SETTING_TEXT_SIZE];
    char ca_cert_dir[SETTING_TEXT_SIZE];
    char dh_params_file[SETTING_TEXT_SIZE];
    char protocols[SETTING_TEXT_SIZE];
    char ciphers[SETTING_TEXT_SIZE];
    char ciphersuites[SETTING_TEXT_SIZE];
};

struct replication_settings {
    int64_t priority;
    int64_t announced;
    int64_t announce_port;
    int64_t read_only;
    int64_t serve_stale_data;
    int64_t backlog_size;
    int64_t backlog_ttl;
    int64_t timeout;
    int64_t ping_period;
    int64_t min_replicas;
    int64_t max_lag;
    int64_t shutdown_timeout;
    char primary[SETTING_TEXT_SIZE];
    char user[SETTING_TEXT_SIZE];
    char password[SETTING_TEXT_SIZE];
    char announce_host[SETTING_TEXT_SIZE];
};

/* Numbers, yes-or-no settings and choices are all int64_t; text is padded with zeros. */
struct settings {
    int64_t port;
    int64_t unixsocketperm;
    int64_t tcp_backlog;
    int64_t tcp_keepalive;
    int64_t timeout;
    int64_t login_timeout;
    int64_t maxclients;
    int64_t io_uring;
    int64_t gather_pause;
    int64_t protected_mode;
    int64_t enable_debug_command;
    int64_t hash_guard;
    int64_t hash_freeze_on_load;
    int64_t databases;
    int64_t loglevel;
    int64_t slowlog_log_slower_than;
    int64_t slowlog_max_len;
    int64_t proto_max_bulk_len;
    int64_t client_query_buffer_limit;
    int64_t max_transaction_size;
    int64_t max_reply_size;
    int64_t enable_scripts;
    int64_t script_time_limit;
    int64_t script_memory_limit;
    int64_t script_cache_limit;
    int64_t maxmemory;
    int64_t maxmemory_cgroup_percent;
    int64_t maxmemory_clients;
    int64_t maxmemory_policy;
    int64_t maxmemory_samples;
    int64_t lfu_log_factor;
    int64_t lfu_decay_time;
    int64_t rdbcompression;
    int64_t snapshot_buffer_limit;
    int64_t stop_writes_on_bgsave_error;
    int64_t appendonly;
    int64_t appendfsync;
    int64_t auto_aof_rewrite_percentage;
    int64_t auto_aof_rewrite_min_size;
    int64_t aof_load_truncated;
    char requirepass[SETTING_TEXT_SIZE];
    char requirepass_file[SETTING_TEXT_SIZE];
    char bind[SETTING_TEXT_SIZE];
    char unixsocket[SETTING_TEXT_SIZE];
    char logfile[SETTING_TEXT_SIZE];
    char dir[SETTING_TEXT_SIZE];
    char dbfilename[SETTING_TEXT_SIZE];
    char save[SETTING_TEXT_SIZE];
    char appenddirname[SETTING_TEXT_SIZE];
    char appendfilename[SETTING_TEXT_SIZE];
    char script_allowlist[SETTING_VALUE_SIZE];
    struct tls_settings tls;
    struct replication_settings replication;
    struct output_limits output_limits;

    /* These are no settings, but follow from how the others were given. */
    struct passwords passwords;           /* of requirepass, or of a rule for the default user */
    int64_t container_maxmemory;          /* what maxmemory-cgroup-percent came to, or 0 */
    char config_file[SETTING_TEXT_SIZE];  /* the one that was read, or "" */
    char start_folder[SETTING_TEXT_SIZE]; /* the working one before `dir`, or "" */
};

/* Ends with a row whose name is NULL. */
extern const struct setting settings_table[];

/* By its name or alias in any case, or NULL. */
const struct setting *setting_find(struct resp_string name);

void settings_init(struct settings *settings);

/* As setting_parse. A new requirepass also replaces every other source of a password. */
bool settings_assign(struct settings *settings, const struct setting *setting,
                     struct resp_string value, struct problem *problem);

static inline bool settings_spare_persistent_keys(const struct settings *settings)
{
    return settings->maxmemory_policy <= POLICY_VOLATILE_TTL;
}

/* What the backlog keeps while no replica lags. */
static inline size_t settings_backlog_size(const struct settings *settings)
{
    size_t size = size_max((size_t)settings->replication.backlog_size, SETTINGS_MIN_BACKLOG_SIZE);
    return settings->maxmemory > 0 ? size_min(size, (size_t)settings->maxmemory / 4) : size;
}

static inline bool settings_have_password(const struct settings *settings)
{
    return settings->passwords.count > 0;
}

#endif
