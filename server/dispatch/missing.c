#include "dispatch/missing.h"

#include <assert.h>
#include <inttypes.h>

/* As of Redis 8.8 and Valkey 9.1. Clients match the error for an unknown command, so it gets a
 * remark only where a user could take the feature for present. */
static const struct feature {
    const char *reason;
    bool is_remarked;
    const char *commands;
} features[] = {
    {"Levee has no hashes", false,
     "hdel hexists hexpire hexpireat hexpiretime hget hgetall hgetdel hgetex hincrby hincrbyfloat "
     "hkeys hlen hmget hmset hpersist hpexpire hpexpireat hpexpiretime hpttl hrandfield hscan hset "
     "hsetex hsetnx hstrlen httl hvals"},
    {"Levee has no lists", false,
     "blmove blmpop blpop brpop brpoplpush lindex linsert llen lmove lmpop lpop lpos lpush lpushx "
     "lrange lrem lset ltrim rpop rpoplpush rpush rpushx sort sort_ro"},
    {"Levee has no sets", false,
     "sadd scard sdiff sdiffstore sinter sintercard sinterstore sismember smembers smismember "
     "smove spop srandmember srem sscan sunion sunionstore"},
    {"Levee has no sorted sets", false,
     "bzmpop bzpopmax bzpopmin geoadd geodist geohash geopos georadius georadius_ro "
     "georadiusbymember georadiusbymember_ro geosearch geosearchstore zadd zcard zcount zdiff "
     "zdiffstore zincrby zinter zintercard zinterstore zlexcount zmpop zmscore zpopmax zpopmin "
     "zrandmember zrange zrangebylex zrangebyscore zrangestore zrank zrem zremrangebylex "
     "zremrangebyrank zremrangebyscore zrevrange zrevrangebylex zrevrangebyscore zrevrank zscan "
     "zscore zunion zunionstore"},
    {"Levee has no streams", false,
     "xack xackdel xadd xautoclaim xcfgset xclaim xdel xdelex xgroup xidmprecord xinfo xlen xnack "
     "xpending xrange xread xreadgroup xrevrange xsetid xtrim"},
    {"Levee has no arrays or vector sets", false,
     "arcount ardel ardelrange arget argetrange argrep arinfo arinsert arlastitems arlen armget "
     "armset arnext arop arring arscan arseek arset vadd vcard vdim vemb vgetattr vinfo vismember "
     "vlinks vrandmember vrange vrem vsetattr vsim"},
    {"Levee has no bitmaps or HyperLogLogs", false,
     "bitcount bitfield bitfield_ro bitop bitpos getbit pfadd pfcount pfdebug pfmerge pfselftest "
     "setbit"},
    {"Levee has no shard channels", false,
     "pubsub|shardchannels pubsub|shardnumsub spublish ssubscribe sunsubscribe"},
    {"Levee has no cluster mode", false,
     "asking cluster clusterscan migrate readonly readwrite restore-asking trimslots"},
    {"Levee has no client-side caching", false,
     "client|caching client|getredir client|tracking client|trackinginfo"},
    {"Levee has no functions; EVAL runs scripts", true,
     "fcall fcall_ro function|delete function|dump function|kill function|list function|load "
     "function|restore function|stats"},
    {"Levee has no script debugger", true, "script|debug"},
    {"Scripts are off in this server ('enable-scripts', or its build)", true,
     "eval eval_ro evalsha evalsha_ro script|exists script|flush script|help script|kill "
     "script|load"},
    {"Levee has no ACLs", false,
     "acl|cat acl|deluser acl|dryrun acl|genpass acl|getuser acl|list acl|load acl|log acl|save "
     "acl|setuser acl|users"},
    {"Levee does not have it", false,
     "client|capa client|import-source client|no-evict client|no-touch client|reply "
     "client|unblock command|getkeysandflags commandlog digest failover hotkeys increx "
     "latency|doctor "
     "latency|graph latency|history latency|reset lcs lolwut memory|doctor memory|malloc-stats "
     "memory|purge module msetex waitaof"},
};

struct cursor {
    const struct feature *feature;
    const char *rest;
    struct resp_string name;
    size_t number;
};

static struct cursor before_first(void)
{
    return (struct cursor){features, features->commands, .number = SIZE_MAX};
}

static bool advance(struct cursor *cursor)
{
    while (!text_next_word(&cursor->rest, &cursor->name)) {
        if (++cursor->feature == features + COUNT_OF(features))
            return false;
        cursor->rest = cursor->feature->commands;
    }
    cursor->number++;
    assert(cursor->number < MISSING_MAX_COMMANDS);
    return true;
}

static bool is_named(struct resp_string name, const struct resp_string *arguments, size_t count)
{
    size_t size = arguments[0].size;
    if (size > name.size || (size < name.size && name.data[size] != '|') ||
        strncasecmp(name.data, arguments[0].data, size) != 0)
        return false;
    if (size == name.size)
        return !memchr(name.data, '|', size);
    return count > 1 && arguments[1].size == name.size - size - 1 &&
           strncasecmp(name.data + size + 1, arguments[1].data, arguments[1].size) == 0;
}

static void warn(const struct cursor *found, const struct client *client)
{
    char name[TEXT_NAME_SIZE];
    const char *library = client_label(client, LABEL_LIBRARY);
    const char *version = client_label(client, LABEL_LIBRARY_VERSION);
    text_upper(found->name, name);
    char *bar = strchr(name, '|');
    if (bar)
        *bar = ' ';
    log_write(client->clients->log, LOG_WARNING,
              "%s was refused, and a library may not report that. %s. First sent by client "
              "id=%" PRIu64 " addr=%s lib-name=%s lib-ver=%s",
              name, found->feature->reason, client->id, client->address,
              library[0] ? library : "unknown", version[0] ? version : "unknown");
}

const char *missing_note(struct missing *missing, const struct client *client,
                         const struct resp_string *arguments, size_t count)
{
    if (client_must_log_in(client) || client->replays)
        return "";
    for (struct cursor cursor = before_first(); advance(&cursor);) {
        if (!is_named(cursor.name, arguments, count))
            continue;
        missing->calls++;
        missing->calls_of[cursor.number]++;
        if (!missing->logged[cursor.number])
            warn(&cursor, client);
        missing->logged[cursor.number] = true;
        return cursor.feature->is_remarked ? cursor.feature->reason : "";
    }
    return "";
}

void missing_list(const struct missing *missing, struct resp_writer *text)
{
    const char *separator = "";
    for (struct cursor cursor = before_first(); missing->calls > 0 && advance(&cursor);) {
        if (missing->calls_of[cursor.number] == 0)
            continue;
        text_print(text, "%s%.*s=%" PRIu64, separator, (int)cursor.name.size, cursor.name.data,
                   missing->calls_of[cursor.number]);
        separator = ",";
    }
}

void missing_reset_counts(struct missing *missing)
{
    missing->calls = 0;
    memset(missing->calls_of, 0, sizeof missing->calls_of);
}
