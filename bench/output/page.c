#include <inttypes.h>

#include "keys/key_file.h"
#include "output/output.h"

static const char head[] =
    "<!doctype html>\n<html lang='en'><meta charset='utf-8'>\n"
    "<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
    "<link rel='icon' href='data:,'><title>levee-bench report</title>\n<style>\n"
    "body { font: 16px/1.5 system-ui, sans-serif; color: #1c2733; background: #fff;\n"
    "       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }\n"
    "svg { max-width: 100%; height: auto }\n"
    ".table { overflow-x: auto }\n"
    "table { border-collapse: collapse; font-variant-numeric: tabular-nums }\n"
    "th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #d9dee4 }\n"
    "th:first-child, td:first-child, td[colspan] { text-align: left }\n"
    "h3 { margin-bottom: 0 } h3 + p { margin-top: 0 }\n"
    "</style>\n<h1>Does this server stand up to bad keys?</h1>\n";

static void write_row(const struct suite *suite, size_t index, FILE *out)
{
    const struct comparison *comparison = &suite->comparisons[index];
    const struct result *result = &comparison->attack;
    fputs("<tr><td>", out);
    markup_write_text(suite->names[index], out);
    if (suite->skipped[index]) {
        fprintf(out, "<td colspan='12'>%s\n", suite->skipped[index]);
        return;
    }
    fprintf(out, "<td>%zu<td>%.2f&times;", result->key_size, comparison->slowdown);
    for (enum operation operation = 0; operation < OPERATIONS; operation++) {
        fputs("<td>", out);
        if (comparison->slowdowns[operation] > 0)
            fprintf(out, "%.2f&times;", comparison->slowdowns[operation]);
    }
    fprintf(out, "<td>%.0f<td>%.2f<td>%.2f<td>%" PRIu64, expense_throughput(result_total(result)),
            result->latency.p99, result->bystander.p99,
            result->tally.errors + result->tally.wrong_replies);
    if (suite->server.is_levee)
        fprintf(out, "<td>%" PRIu64 "<td>%" PRIu64, result->redraws, result->status.longest_chain);
    fputc('\n', out);
}

static void write_timelines(const struct suite *suite, size_t index, FILE *out)
{
    const char *name = suite->names[index];
    const struct result *result = &suite->comparisons[index].attack;
    fputs("<h3>", out);
    markup_write_text(name, out);
    fputs("</h3>\n<p>", out);
    markup_write_text(key_file_path(name) ? "Keys from a file." : recipe_find(name)->summary, out);
    fputs(result->cut_short ? " Stopped by the time limit.</p>\n" : "</p>\n", out);
    chart_write_latency(result, out);
    if (suite->server.is_levee)
        chart_write_pairs(result, out);
}

static void write_apart(const struct suite *suite, FILE *out)
{
    if (suite_first_redraw_seconds(suite) > 0)
        fprintf(out,
                "<p>A first redraw, which the slowdowns leave out, took up to %.3f s of server "
                "CPU.</p>\n",
                suite_first_redraw_seconds(suite));
    for (const struct drill *drill = suite->drills; drill < suite->drills + suite->drill_count;
         drill++) {
        if (drill->field)
            fprintf(out, "<p><b>%s</b>: %.*f%s.</p>\n", drill->name, drill->decimals, drill->figure,
                    drill->meaning);
    }
}

void page_write(const struct suite *suite, FILE *out)
{
    fputs(head, out);
    fprintf(
        out,
        "<p>Each key set is stored, read and deleted. Its slowdown is the %s that a request takes, "
        "over that "
        "for random keys of the same length; 1&times; means that the attack gains nothing. The "
        "bystander is "
        "another connection, which reads innocent keys meanwhile.</p>\n",
        suite->server.cpu_seconds > 0 ? "server CPU" : "time");
    chart_write_slowdowns(suite, out);
    fputs("<div class='table'><table>\n<tr><th>key set<th>key "
          "bytes<th>slowdown<th>insert<th>hit<th>miss<th>delete<th>requests/s<th>p99, ms"
          "<th>bystander p99, ms<th>errors",
          out);
    fputs(suite->server.is_levee ? "<th>redraws<th>longest chain\n" : "\n", out);
    for (size_t i = 0; i < suite->count; i++)
        write_row(suite, i, out);
    fputs("</table></div>\n", out);
    write_apart(suite, out);
    fputs("<h2>Over time</h2>\n", out);
    for (size_t i = 0; i < suite->count; i++) {
        if (!suite->skipped[i])
            write_timelines(suite, i, out);
    }
    fputs("</html>\n", out);
}
