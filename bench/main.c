/* levee-bench: chooses a subcommand and its defaults. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "keys/recipes.h"
#include "subcommands.h"

enum {
    EXIT_USAGE = 2
};

static const struct subcommand {
    const char *name;
    bool (*run)(const struct options *options);
    const char *help;
    struct options defaults;
} subcommands[] = {
    {"run",
     subcommand_run,
     "Stores one key set, reads hits and misses checking every reply, and deletes it.",
     {.connections = 50, .requests = 100000, .depth = 1, .seconds = 60}},
    {"suite",
     subcommand_suite,
     "Runs every set beside random keys, and prints the slowdowns.",
     {.connections = 8, .requests = 200000, .depth = 32, .seconds = 10, .repeat = 15}},
    {"demo",
     subcommand_demo,
     "Floods two servers of its own, with the guard off and on.",
     {.connections = 8,
      .requests = 1000000,
      .depth = 32,
      .seconds = 3,
      .repeat = 5,
      .count = 20000}},
    {"keys", subcommand_keys, "Prints a key set, one key on each line."},
    {"theory", subcommand_theory,
     "Measures the hash families against their proved bounds. Needs no server."},
    {"metrics", subcommand_metrics, "Prints Levee's redraws and collisions for Prometheus."},
};

static void print_help(FILE *out)
{
    fputs(
        "Usage: levee-bench SUBCOMMAND [OPTION ...]\n\n"
        "Tests whether a RESP server stands up to badly chosen keys. Use it on your own servers.\n"
        "It never flushes, and touches only keys that it creates.\n\nSubcommands:\n",
        out);
    for (size_t i = 0; i < COUNT_OF(subcommands); i++)
        fprintf(out, "  %-12s %s\n", subcommands[i].name, subcommands[i].help);
    fputs("\nKey sets (the leak-based ones need levee-server --enable-debug-command):\n", out);
    for (const struct recipe *recipe = recipes; recipe->name; recipe++)
        fprintf(out, "  %-12s %s\n", recipe->name, recipe->summary);
    fputs(
        "  file:PATH    One key on each line; \\xHH is a byte and \\\\ a backslash.\n\nOptions:\n",
        out);
    options_print(out);
}

static bool has_argument(char **arguments, const char *wanted)
{
    while (*arguments && strcmp(*arguments, wanted) != 0)
        arguments++;
    return *arguments != NULL;
}

static bool prepare_tls(const struct subcommand *subcommand, struct options *options)
{
    const struct channel_options *tls = &options->tls;
    if (!options->uses_tls)
        return !(tls->ca_file || tls->cert_file || tls->key_file || tls->server_name ||
                 tls->insecure) ||
               complain("--cacert, --cert, --key, --sni and --insecure go with --tls");
    if (options->socket || subcommand->run == subcommand_demo)
        return complain("--tls goes with neither -s nor demo");
    struct channel_failure failure;
    signal(SIGPIPE, SIG_IGN);
    options->tls_context = channel_context_create(tls, &failure);
    return options->tls_context || complain("cannot use TLS: %s", failure.text);
}

static int run(const struct subcommand *subcommand, char **arguments)
{
    struct options options = subcommand->defaults;
    options.host = "127.0.0.1";
    options.port = 6379;
    options.password = getenv("REDISCLI_AUTH");
    options.value_size = 16;
    options.draws = 1000;
    options.seed = 1;
    if (!options_parse(&options, arguments))
        return EXIT_USAGE;
    if ((options.report || options.chart || options.control) &&
        subcommand->run != subcommand_suite) {
        complain(
            "--report, --chart and --control go with suite; for one set, use suite --keys SET");
        return EXIT_USAGE;
    }
    if (!prepare_tls(subcommand, &options))
        return EXIT_USAGE;
    bool good = subcommand->run(&options);
    channel_context_destroy(options.tls_context);
    if (fflush(stdout) != 0 || ferror(stdout))
        good = complain("cannot write the output: %s", strerror(errno));
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int count, char **arguments)
{
    if (has_argument(arguments, "--help") || count < 2) {
        print_help(count < 2 ? stderr : stdout);
        return count < 2 ? EXIT_USAGE : EXIT_SUCCESS;
    }
    if (has_argument(arguments, "--version")) {
        puts("levee-bench " LEVEE_VERSION);
        return EXIT_SUCCESS;
    }
    for (size_t i = 0; i < COUNT_OF(subcommands); i++) {
        if (strcmp(arguments[1], subcommands[i].name) == 0)
            return run(&subcommands[i], arguments + 2);
    }
    complain("unknown subcommand '%s' (see --help)", arguments[1]);
    return EXIT_USAGE;
}
