/* The metrics subcommand: INFO's hashtable section in Prometheus's text format. */
#include <stdlib.h>
#include <string.h>

#include "load/link.h"
#include "subcommands.h"

static const struct metric {
    const char *name;
    const char *label; /* before its value in INFO */
    const char *help;
} counters[] =
    {
        {"levee_redraws_total", "total_redraws:", "Hash functions that the guard has rejected."},
        {"levee_thaws_total", "total_thaws:", "Perfect indexes that were dropped."},
},
  gauges[] = {
      {"levee_keys", ",keys=", "Keys in the table."},
      {"levee_buckets", ",buckets=", "Buckets in the table."},
      {"levee_colliding_pairs", ",colliding_pairs=", "Pairs of keys that share a bucket."},
      {"levee_pair_limit", ",pair_limit=", "Colliding pairs above which the guard redraws."},
      {"levee_longest_chain", ",longest_chain=", "Keys in the fullest bucket."},
      {"levee_rehashing", ",rehashing=", "Whether a rehash is under way."},
      {"levee_condemned",
       ",condemned=", "Whether the function has tripped a rule and is still in use."},
      {"levee_waiting", ",waiting=", "Whether a redraw or shrink waits for the budget."},
};

/* 0 unless the label is in the first `size` bytes. */
static unsigned long long value_of(const char *text, size_t size, const struct metric *metric)
{
    const char *found = memmem(text, size, metric->label, strlen(metric->label));
    return found ? strtoull(found + strlen(metric->label), NULL, 10) : 0;
}

static void introduce(const struct metric *metric, const char *type)
{
    printf("# HELP %s %s\n# TYPE %s %s\n", metric->name, metric->help, metric->name, type);
}

static void print_metrics(const char *info)
{
    static const char start[] = "\ndb";
    for (const struct metric *metric = counters; metric < counters + COUNT_OF(counters); metric++) {
        introduce(metric, "counter");
        printf("%s %llu\n", metric->name, value_of(info, strlen(info), metric));
    }
    for (const struct metric *metric = gauges; metric < gauges + COUNT_OF(gauges); metric++) {
        introduce(metric, "gauge");
        for (const char *line = strstr(info, start); line; line = strstr(line + 1, start))
            printf("%s{db=\"db%lu\"} %llu\n", metric->name, strtoul(line + strlen(start), NULL, 10),
                   value_of(line, strcspn(line, "\r"), metric));
    }
}

bool subcommand_metrics(const struct options *options)
{
    struct link link;
    struct reply reply;
    bool told = link_open(&link, options) &&
                link_ask(&link, &reply, (const char *[]){"INFO", "hashtable", NULL});
    char *info = told && reply.text.data ? strndup(reply.text.data, reply.text.size) : NULL;
    if (info && strstr(info, counters[0].label))
        print_metrics(info);
    else if (told)
        told = complain("this server is not Levee: INFO has no hashtable section");
    free(info);
    link_close(&link);
    return told;
}
