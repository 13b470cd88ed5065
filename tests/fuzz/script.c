/* Scripts, and the conversions between Lua and RESP. The first byte picks the versions of RESP, and
 * whether the rest is a script's text or the recipe for a value.
 *
 * Any script must give exactly one well-formed reply, and leave the data as it was if it is
 * stopped. A command's reply must come back through Lua as the command itself sends it. */
#include "service_kit.h"
#include "target.h"

enum {
    IS_TEXT = 1,
    CLIENT_SPEAKS_3 = 2,
    SCRIPT_SPEAKS_3 = 4,
};

static const char building[] =
    "redis.setresp(ARGV[2]) local recipe, at, made = ARGV[1], 0, {} "
    "local tags = {'ok', 'err', 'double', 'big_number', 'verbatim_string', 'map', 'set', 'format', "
    "'string', 1, 2, true} "
    "local function byte() at = at + 1 return recipe:byte(at) or 0 end "
    "local function value() local kind, size = byte() % 8, byte() "
    "if kind == 0 then return ({nil, true, false, cjson.null, type, 0/0, -1/0})[size % 7 + 1] "
    "elseif kind == 1 then return (byte() - 128) * 2^(size - 128) "
    "elseif kind == 2 then at = at + size % 8 return recipe:sub(at - size % 8 + 1, at) "
    "elseif kind == 3 then return made[size % 8] end "
    "local t = {} made[#made + 1] = t for i = 1, size % 5 do "
    "t[kind < 6 and i or tags[byte() % #tags + 1]] = value() end return t end return value()";

static const char passing_on[] =
    "redis.setresp(table.remove(ARGV)) return redis.pcall(unpack(ARGV))";

/* Returns what follows one reply. */
static const char *skip_reply(const char *at, const char *end, int version)
{
    const char *line_end = memchr(at, '\r', (size_t)(end - at));
    assert(line_end && line_end[1] == '\n' && !memchr(at, '\n', (size_t)(line_end - at)));
    char type = *at;
    assert(type != '\0' && strchr(version == 2 ? "+-:$*" : "+-:$*_,#(=%~", type));
    int64_t size = 0;
    if (strchr(":$*=%~", type))
        assert(
            resp_parse_integer((struct resp_string){at + 1, (size_t)(line_end - at - 1)}, &size));
    at = line_end + 2;
    if ((type == '$' || type == '=') && size >= 0) {
        assert(size + 2 <= end - at && memcmp(at + size, "\r\n", 2) == 0);
        return at + size + 2;
    }
    for (int64_t left = type == '%' ? 2 * size : type == ':' ? 0 : size; left > 0; left--)
        at = skip_reply(at, end, version);
    return at;
}

static struct resp_string ask(struct client *client, const struct resp_string *words, size_t count)
{
    struct resp_writer request;
    resp_writer_init(&request, &service_of(client)->scratch_memory);
    resp_write_request(&request, words, count);
    sandbox_feed(client, (struct resp_string){request.data, request.size});
    resp_writer_clear(&request);
    struct resp_string reply = {client->replies.data, client->replies.size};
    const char *end = reply.data + reply.size;
    assert(skip_reply(reply.data, end, client->replies.version) == end);
    return reply;
}

#define ASK(client, ...)                                                                           \
    ask(client, (struct resp_string[]){__VA_ARGS__},                                               \
        COUNT_OF(((struct resp_string[]){__VA_ARGS__})))

static void expect_the_same_through_lua(struct sandbox *sandbox, struct resp_string text)
{
    struct client *direct = &sandbox->clients[0];
    struct client *scripted = &sandbox->clients[1];
    struct resp_string version = text_of(direct->replies.version == 2 ? "2" : "3");
    scripted->replies.version = direct->replies.version;
    ASK(direct, text_of("SET"), text, text);
    const char *const verbs[] = {"GET", "STRLEN", "TYPE", "ECHO", "MGET", "KEYS", "SELECT"};
    for (size_t i = 0; i < COUNT_OF(verbs); i++)
        assert(text_equal(ASK(scripted, text_of("EVAL"), text_of(passing_on), text_of("0"),
                              text_of(verbs[i]), text, version),
                          ASK(direct, text_of(verbs[i]), text)));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    struct resp_string rest = {(const char *)data + 1, size - 1};
    struct sandbox *sandbox = sandbox_open();
    const struct statistics *statistics = &sandbox->service.statistics;
    struct client *client = &sandbox->clients[0];
    client->replies.version = data[0] & CLIENT_SPEAKS_3 ? 3 : 2;
    expect_the_same_through_lua(sandbox, rest);

    sandbox->settings.script_time_limit = 10;
    sandbox->settings.script_memory_limit = sandbox->settings.max_reply_size = MIB;
    uint64_t before = sandbox_digest(sandbox);
    ASK(client, text_of("EVAL"), data[0] & IS_TEXT ? rest : text_of(building), text_of("1"),
        text_of("key"), rest, text_of(data[0] & SCRIPT_SPEAKS_3 ? "3" : "2"));
    if (statistics->scripts_out_of_time + statistics->scripts_out_of_memory > 0)
        assert(sandbox_digest(sandbox) == before);
    sandbox_close(sandbox);
    return 0;
}
