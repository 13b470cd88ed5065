/* Charts in SVG. Slowdowns, latencies and pair counts span many orders of magnitude, so their
 * scales are logarithmic. */
#include <math.h>

#include "output/output.h"

#define INK "#1c2733"
#define FAINT "#d9dee4"
#define BLUE "#2166ac"
#define ORANGE "#c9620a"
#define RED "#b2182b"
#define GREY "#66717d"

#define LEAST_SLOWDOWN 0.5

/* In pixels. */
enum {
    BARS_WIDTH = 760,
    BARS_LEFT = 110,
    BARS_RIGHT = 690,
    BARS_TOP = 76,
    BAR_HEIGHT = 12,
    BAR_GAP = 6,
    LEGEND_PITCH = 200,
    PLOT_WIDTH = 480,
    PLOT_HEIGHT = 210,
    PLOT_LEFT = 52,
    PLOT_RIGHT = 460,
    PLOT_TOP = 44,
    PLOT_BOTTOM = 184,
};

void markup_write_text(const char *text, FILE *out)
{
    for (const char *c = text; *c; c++) {
        if ((unsigned char)*c < ' ')
            fputc('?', out);
        else if (*c == '<' || *c == '>' || *c == '&' || *c == '\'' || *c == '"')
            fprintf(out, "&#%d;", *c);
        else
            fputc(*c, out);
    }
}

static void begin(int width, int height, const char *title, FILE *out)
{
    fprintf(out,
            "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d' "
            "role='img' "
            "aria-label='%s' font-family='system-ui, sans-serif' font-size='12' fill='" INK "'>\n"
            "<rect width='100%%' height='100%%' fill='#fff'/>\n<text x='8' y='16' font-size='14' "
            "font-weight='600'>%s</text>\n",
            width, height, width, height, title, title);
}

static void line(double x1, double y1, double x2, double y2, const char *colour, FILE *out)
{
    fprintf(out, "<path d='M%.1f %.1fL%.1f %.1f' stroke='%s'/>\n", x1, y1, x2, y2, colour);
}

/* Maps values from `least` to `most` onto pixels from `from` to `to`. */
struct scale {
    double least;
    double most;
    double from;
    double to;
};

static double place(struct scale scale, double value)
{
    return scale.from + (scale.to - scale.from) * log(fmax(value, scale.least) / scale.least) /
                            log(scale.most / scale.least);
}

static void write_bar(const struct suite *suite, size_t index, struct scale scale, size_t y,
                      const char *colour, FILE *out)
{
    double slowdown = comparison_worst(&suite->comparisons[index]);
    double end = suite->skipped[index] ? (double)BARS_LEFT : place(scale, slowdown);
    fprintf(out,
            "<rect x='%d' y='%zu' width='%.1f' height='%d' fill='%s'/>\n<text x='%.1f' y='%zu' "
            "font-size='11'>",
            BARS_LEFT, y, end - (double)BARS_LEFT, BAR_HEIGHT - 1, colour, end + 6,
            y + BAR_HEIGHT - 2);
    if (!suite->skipped[index])
        fprintf(out, "%.*f&#215;</text>\n", slowdown_decimals(slowdown), slowdown);
    else
        fprintf(out, "%s</text>\n", suite->skipped[index]);
}

void chart_write_slowdowns(const struct suite *suite, FILE *out)
{
    static const char *const colours[] = {BLUE, ORANGE};
    const struct suite *servers[] = {suite, suite->control};
    size_t count = suite->control ? 2 : 1;
    size_t pitch = count * BAR_HEIGHT + BAR_GAP;
    struct scale scale = {LEAST_SLOWDOWN, 10, BARS_LEFT, BARS_RIGHT};
    for (size_t i = 0; i < count * suite->count; i++)
        scale.most =
            fmax(scale.most, comparison_worst(&servers[i % count]->comparisons[i / count]));
    int bottom = BARS_TOP + (int)(suite->count * pitch);
    begin(BARS_WIDTH, bottom + 28, "Cost of the dearest kind of request, relative to random keys",
          out);
    fputs("<text x='8' y='36' fill='" GREY "'>", out);
    text_describe_suite(suite, out);
    fputs("</text>\n", out);
    for (size_t i = 0; i < count; i++) {
        fprintf(out, "<text x='%zu' y='60' fill='%s'>&#9632; ", BARS_LEFT + i * LEGEND_PITCH,
                colours[i]);
        text_describe_server(&servers[i]->server, out);
        fputs("</text>\n", out);
    }
    for (int power = 0; power <= (int)log10(scale.most); power++) {
        double x = place(scale, pow(10, power));
        line(x, BARS_TOP - 4, x, bottom + 4, power == 0 ? GREY : FAINT, out);
        fprintf(out, "<text x='%.1f' y='%d' text-anchor='middle'>%.0f&#215;</text>\n", x,
                bottom + 18, pow(10, power));
    }
    for (size_t i = 0; i < suite->count; i++) {
        size_t y = BARS_TOP + i * pitch;
        fprintf(out, "<text x='%d' y='%zu' text-anchor='end'>", BARS_LEFT - 8, y + pitch / 2 + 1);
        markup_write_text(suite->names[i], out);
        fputs("</text>\n", out);
        for (size_t server = 0; server < count; server++)
            write_bar(servers[server], i, scale, y + server * BAR_HEIGHT, colours[server], out);
    }
    fputs("</svg>\n", out);
}

struct series {
    const char *name;
    const char *colour;
    double (*value)(const struct sample *sample); /* 0 where nothing was seen */
};

static double moment(const struct result *result, size_t index)
{
    return (double)PLOT_LEFT + (PLOT_RIGHT - PLOT_LEFT) * result->samples[index].seconds /
                                   result->samples[result->sample_count - 1].seconds;
}

static struct scale fit(const struct result *result, const struct series series[2])
{
    double least = INFINITY;
    double most = 0;
    for (size_t i = 0; i < 2 * result->sample_count; i++) {
        double value = series[i % 2].value(&result->samples[i / 2]);
        least = value > 0 ? fmin(least, value) : least;
        most = fmax(most, value);
    }
    if (most == 0)
        least = most = 1;
    return (struct scale){pow(10, floor(log10(least))), pow(10, floor(log10(most)) + 1),
                          PLOT_BOTTOM, PLOT_TOP};
}

static void write_axes(const struct result *result, struct scale scale, FILE *out)
{
    for (long power = lround(log10(scale.least)); power <= lround(log10(scale.most)); power++) {
        double y = place(scale, pow(10, (double)power));
        long thousands = power < 0 ? 0 : (long)smaller((size_t)power / 3, 4);
        line(PLOT_LEFT, y, PLOT_RIGHT, y, FAINT, out);
        fprintf(out, "<text x='%d' y='%.1f' text-anchor='end'>%g%s</text>\n", PLOT_LEFT - 6, y + 4,
                pow(10, (double)(power - 3 * thousands)),
                (const char *[]){"", "k", "M", "G", "T"}[thousands]);
    }
    for (int half = 0; half <= 2; half++)
        fprintf(out, "<text x='%d' y='%d' text-anchor='middle'>%.2f s</text>\n",
                PLOT_LEFT + (PLOT_RIGHT - PLOT_LEFT) * half / 2, PLOT_BOTTOM + 18,
                result->samples[result->sample_count - 1].seconds * half / 2);
}

static void write_timeline(const struct result *result, const char *title,
                           const struct series series[2], FILE *out)
{
    struct scale scale = fit(result, series);
    begin(PLOT_WIDTH, PLOT_HEIGHT, title, out);
    write_axes(result, scale, out);
    for (size_t i = 0; i < result->sample_count; i++) {
        if (result->samples[i].redraws > (i > 0 ? result->samples[i - 1].redraws : 0))
            fprintf(out,
                    "<path class='redraw' d='M%.1f %dV%d' stroke='" RED
                    "' stroke-dasharray='3 3' opacity='.6'/>\n",
                    moment(result, i), PLOT_TOP, PLOT_BOTTOM);
    }
    for (size_t s = 0; s < 2; s++) {
        fprintf(out,
                "<text x='%zu' y='34' fill='%s'>&#8212; %s</text>\n<polyline fill='none' "
                "stroke='%s' stroke-width='1.5' points='",
                PLOT_LEFT + 110 * s, series[s].colour, series[s].name, series[s].colour);
        for (size_t i = 0; i < result->sample_count; i++) {
            double value = series[s].value(&result->samples[i]);
            if (value > 0)
                fprintf(out, "%.1f,%.1f ", moment(result, i), place(scale, value));
        }
        fputs("'/>\n", out);
    }
    if (result->redraws > 0)
        fprintf(out, "<text x='%d' y='34' fill='" RED "'>&#166; redraw</text>\n", PLOT_LEFT + 220);
    fputs("</svg>\n", out);
}

static double attacker_latency(const struct sample *sample)
{
    return sample->latency_ms;
}

static double bystander_latency(const struct sample *sample)
{
    return sample->bystander_ms;
}

void chart_write_latency(const struct result *result, FILE *out)
{
    write_timeline(result, "Worst latency, ms",
                   (struct series[]){{"attacker", BLUE, attacker_latency},
                                     {"bystander", ORANGE, bystander_latency}},
                   out);
}

static double pairs(const struct sample *sample)
{
    return (double)sample->colliding_pairs;
}

static double pair_limit(const struct sample *sample)
{
    return (double)sample->pair_limit;
}

void chart_write_pairs(const struct result *result, FILE *out)
{
    write_timeline(result, "Colliding pairs",
                   (struct series[]){{"pairs", BLUE, pairs}, {"limit", GREY, pair_limit}}, out);
}
