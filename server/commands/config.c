/* CONFIG: reading and changing settings while the server runs. */
#include "commands/commands.h"
#include "config/rewrite.h"
#include "persistence/persistence.h"
#include "support/glob.h"

static bool is_asked_for(const struct call *call, const char *name)
{
    for (size_t i = 2; name && i < call->count; i++) {
        if (glob_match_name(call->arguments[i], name))
            return true;
    }
    return false;
}

static void run_get(struct call *call)
{
    struct {
        const char *name;
        const struct setting *setting;
    } asked[2 * SETTINGS_MAX_COUNT];
    size_t count = 0;
    for (const struct setting *setting = settings_table; setting->name; setting++) {
        const char *const names[] = {setting->name, setting->alias};
        for (size_t i = 0; i < COUNT_OF(names); i++) {
            asked[count].name = names[i];
            asked[count].setting = setting;
            count += is_asked_for(call, names[i]);
        }
    }
    resp_write_map(call->reply, count);
    for (size_t i = 0; i < count; i++) {
        char value[SETTING_VALUE_SIZE];
        setting_format(asked[i].setting, call->service->settings, value);
        resp_write_text(call->reply, asked[i].name);
        resp_write_text(call->reply, value);
    }
}

static bool refuse(struct call *call, struct resp_string name, const char *reason)
{
    return call_fail(call, "ERR CONFIG SET failed (possibly related to argument '%.*s') - %s",
                     TEXT_UP_TO(name, CALL_QUOTE_SIZE), reason);
}

static bool check_names(struct call *call)
{
    bool seen[SETTINGS_MAX_COUNT] = {false};
    for (size_t i = 2; i < call->count; i += 2) {
        const struct setting *setting = setting_find(call->arguments[i]);
        if (!setting)
            return call_fail(call,
                             "ERR Unknown option or number of arguments for CONFIG SET - '%.*s'",
                             CALL_QUOTE(call, i));
        if (setting->access != SETTING_LIVE)
            return refuse(call, call->arguments[i],
                          setting->access == SETTING_FIXED ? "can't set immutable config"
                                                           : "can't set protected config");
        if (seen[setting - settings_table])
            return refuse(call, call->arguments[i], "duplicate parameter");
        seen[setting - settings_table] = true;
    }
    return true;
}

static bool parse_values(struct call *call, struct settings *settings)
{
    struct problem problem;
    for (size_t i = 2; i < call->count; i += 2) {
        const struct setting *setting = setting_find(call->arguments[i]);
        if (!settings_assign(settings, setting, call->arguments[i + 1], &problem))
            return refuse(call, text_of(setting->name), problem.text);
    }
    return true;
}

static bool check_feasible(struct call *call, const struct settings *settings)
{
    struct problem problem;
    if ((size_t)settings->maxclients > call->service->clients.capacity) {
        problem_set(&problem,
                    "The operating system is not able to handle the specified number of clients, "
                    "try with %zu",
                    call->service->clients.capacity);
        return refuse(call, text_of("maxclients"), problem.text);
    }
    const struct settings *present = call->service->settings;
    if (call->service->loading && settings->appendonly != present->appendonly)
        return call_fail(call, ERROR_LOADING);
    bool starts_log = settings->appendonly && !present->appendonly;
    if ((starts_log || (settings->save[0] && !present->save[0])) &&
        !persistence_claim(call->service->persistence, settings, &problem))
        return refuse(call, text_of(starts_log ? "appendonly" : "save"), problem.text);
    return true;
}

static bool has_password_as_value(const struct call *call)
{
    for (size_t i = 3; i < call->count; i += 2) {
        if (!text_equal(call_quotable(call, i), call->arguments[i]) &&
            !call_is(call, i - 1, "requirepass"))
            return true;
    }
    return false;
}

/* Naming any setting of TLS reads all of its files again, since they may have been replaced. */
static bool renew_certificates(struct call *call, const struct settings *settings)
{
    const struct certificates *certificates = &call->service->certificates;
    size_t index = 2;
    while (index < call->count && !glob_match_any("tls-*", call->arguments[index]))
        index += 2;
    if (index == call->count || !certificates->prepare)
        return true;
    struct problem problem;
    if (!certificates->prepare(certificates->context, settings, &problem)) {
        if (has_password_as_value(call))
            problem_set(&problem, "a value will not do, and one is the password");
        problem_set(&problem, "Unable to update TLS configuration: %s", problem.text);
        log_write(&call->service->log, LOG_WARNING, "%s", problem.text);
        return refuse(call, call->arguments[index], problem.text);
    }
    /* A transaction may yet be undone. */
    if (!call->within)
        certificates->settle(certificates->context, true);
    return true;
}

/* Works on a copy, so that either every setting changes or none does. */
static void run_set(struct call *call)
{
    struct service *service = call->service;
    struct settings changed = *service->settings;
    if (call->count % 2 != 0) {
        call_fail(call, ERROR_SYNTAX);
    } else if (check_names(call) && parse_values(call, &changed) &&
               check_feasible(call, &changed) && renew_certificates(call, &changed)) {
        *service->settings = changed;
        service_apply_settings(service);
        if (!call->within)
            service_settle_role(service);
        slowlog_trim(&service->slowlog, service->memory, (size_t)changed.slowlog_max_len);
        call_reply_ok(call);
    }
}

static void run_rewrite(struct call *call)
{
    const struct service *service = call->service;
    struct problem problem;
    if (!service->settings->config_file[0]) {
        call_fail(call, "ERR The server is running without a config file");
    } else if (rewrite_config(service->settings, &problem)) {
        log_write(&service->log, LOG_NOTICE, "Rewrote %s", service->settings->config_file);
        call_reply_ok(call);
    } else {
        log_write(&service->log, LOG_WARNING, "CONFIG REWRITE failed: %s", problem.text);
        call_fail(call, "ERR Rewriting config file: %s", problem.text);
    }
}

static void run_resetstat(struct call *call)
{
    service_reset_statistics(call->service);
    call_reply_ok(call);
}

#define OPERATOR (ADMIN | NO_SCRIPT | ANY_TIME)

/* clang-format off */
const struct command_group config_commands = {"server", (const struct command[]){
    {"config", NULL, -2, 0, NO_KEYS, "2.0.0", "", "Reads and changes settings."},
    {"config|get", run_get, -3, OPERATOR, NO_KEYS, "2.0.0",
     "pattern...", "Returns the settings whose names match."},
    {"config|set", run_set, -4, OPERATOR | SETS_STATE | COMMITS_FIRST, NO_KEYS, "2.0.0",
     "<parameter value>...", "Changes settings: all of them, or none.",
     TIP_ROUTE("all_nodes", "all_succeeded")},
    {"config|rewrite", run_rewrite, 2, OPERATOR, NO_KEYS, "2.8.0",
     "", "Writes the present settings into the config file, and keeps its comments."},
    {"config|resetstat", run_resetstat, 2, OPERATOR, NO_KEYS, "2.0.0",
     "", "Zeroes the counters in INFO."},
    {"config|help", commands_help, 2, ANY_TIME, NO_KEYS, "5.0.0", "", HELP_SUMMARY},
    {NULL},
}};
/* clang-format on */
