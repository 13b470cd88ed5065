#include "options.h"

#include <string.h>

#include "keys/key_set.h"

enum option_type {
    TEXT,
    NUMBER,
    SWITCH,
};

struct option {
    const char *name;
    size_t offset;
    enum option_type type;
    const char *form;
    const char *help;
    int64_t least;
    int64_t most;
};

#define AT(field) offsetof(struct options, field)

/* clang-format off */
static const struct option table[] = {
    {"-h", AT(host), TEXT, "HOST", "Server to test (default 127.0.0.1)."},
    {"-p", AT(port), NUMBER, "PORT", "Its port (default 6379).", 1, 65535},
    {"-s", AT(socket), TEXT, "PATH", "Its Unix socket, instead."},
    {"-a", AT(password), TEXT, "PASSWORD", "Its password (default $REDISCLI_AUTH)."},
    {"--tls", AT(uses_tls), SWITCH, "", "Connect with TLS."},
    {"--cacert", AT(tls.ca_file), TEXT, "FILE",
     "Authorities to trust, for any name (default: the system's, for the host's name)."},
    {"--cert", AT(tls.cert_file), TEXT, "FILE", "Certificate to show the server."},
    {"--key", AT(tls.key_file), TEXT, "FILE", "Its private key."},
    {"--sni", AT(tls.server_name), TEXT, "NAME", "The server's name, if it is not the host's."},
    {"--insecure", AT(tls.insecure), SWITCH, "", "Accept any certificate."},
    {"-c", AT(connections), NUMBER, "CLIENTS", "Connections (default 50; suite and demo 8).", 1, 10000},
    {"-n", AT(requests), NUMBER, "REQUESTS", "Hits, and as many misses (default 100000; suite 200000; demo 1000000).",
     0, INT64_C(1000000000000)},
    {"-P", AT(depth), NUMBER, "DEPTH", "Pipeline depth (default 1; suite and demo 32).", 1, 10000},
    {"-d", AT(value_size), NUMBER, "BYTES", "Size of each value (default 16).", 1, 16 << 20},
    {"--keys", AT(keys), TEXT, "SET", "Key set (default random). For suite, a list with commas."},
    {"--count", AT(count), NUMBER, "KEYS", "Keys in the set (default 100000; demo 20000).",
     1, KEY_SET_MAX_COUNT},
    {"--length", AT(length), NUMBER, "BYTES",
     "Key length, for random, zipf, long-prefix, resize and the leak-based sets.", 14, KEY_SET_MAX_KEY_SIZE},
    {"--innocent", AT(innocent), NUMBER, "KEYS", "Ordinary keys to store first (default 0).",
     0, KEY_SET_MAX_COUNT},
    {"--rate", AT(rate), NUMBER, "PER-SECOND",
     "Send at a fixed rate, and time from when each request was due.", 1, 1000000000},
    {"--seconds", AT(seconds), NUMBER, "LIMIT",
     "Stop each kind of request after this long (default 60; suite 10; demo 3).", 1, 86400},
    {"--repeat", AT(repeat), NUMBER, "TIMES", "Runs whose median is shown (suite 15; demo 5).", 1, 99},
    {"--draws", AT(draws), NUMBER, "FUNCTIONS", "Draws for each of theory's figures (default 1000).",
     100, 1000000},
    {"--seed", AT(seed), NUMBER, "NUMBER", "The same seed gives the same keys (default 1).", 0, INT64_MAX},
    {"--json", AT(json), SWITCH, "", "Print the results of run or suite as JSON."},
    {"--report", AT(report), TEXT, "FILE.html", "Write the suite's results as a page with charts."},
    {"--chart", AT(chart), TEXT, "FILE.svg", "Write the suite's chart of slowdowns alone."},
    {"--control", AT(control), NUMBER, "PORT",
     "Run the suite on this port too, as on a server with the guard off, and show both.", 1, 65535},
    {"--server", AT(server), TEXT, "PATH", "The levee-server that demo starts (default: beside this program)."},
};
/* clang-format on */

static const struct option *find(const char *name, size_t size)
{
    for (size_t i = 0; i < COUNT_OF(table); i++) {
        if (strlen(table[i].name) == size && strncmp(name, table[i].name, size) == 0)
            return &table[i];
    }
    return NULL;
}

static bool assign(struct options *options, const struct option *option, const char *value)
{
    void *field = (char *)options + option->offset;
    int64_t number;
    if (!value)
        return complain("%s needs a value: %s %s (see --help)", option->name, option->name,
                        option->form);
    if (option->type == TEXT) {
        *(const char **)field = value;
        return true;
    }
    if (!resp_parse_integer((struct resp_string){value, strlen(value)}, &number) ||
        number < option->least || number > option->most)
        return complain("%s takes a whole number from %lld to %lld", option->name,
                        (long long)option->least, (long long)option->most);
    *(size_t *)field = (size_t)number;
    return true;
}

bool options_parse(struct options *options, char **arguments)
{
    while (*arguments) {
        const char *argument = *arguments++;
        size_t size = strcspn(argument, "=");
        const struct option *option = find(argument, size);
        if (!option)
            return complain("unknown option '%.*s' (see --help)", (int)size, argument);
        if (option->type == SWITCH)
            *(bool *)((char *)options + option->offset) = true;
        else if (!assign(options, option, argument[size] ? argument + size + 1 : *arguments++))
            return false;
    }
    return true;
}

void options_print(FILE *out)
{
    enum {
        COLUMN = 20
    };
    for (size_t i = 0; i < COUNT_OF(table); i++)
        fprintf(out, "  %s %-*s %s\n", table[i].name, COLUMN - (int)strlen(table[i].name),
                table[i].form, table[i].help);
}
