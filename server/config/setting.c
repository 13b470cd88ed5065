#include "config/setting.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "config/amount.h"
#include "config/endpoint.h"
#include "config/foreign.h"
#include "config/output_limits.h"

static bool parse_choice(const char *choices, struct resp_string value, int64_t *number,
                         struct problem *problem)
{
    problem_set(problem, "argument(s) must be one of the following:");
    struct resp_string choice;
    for (*number = 0; text_next_word(&choices, &choice); ++*number) {
        if (choice.size == value.size && strncasecmp(choice.data, value.data, value.size) == 0)
            return true;
        problem_set(problem, "%s%s %.*s", problem->text, *number ? "," : "", (int)choice.size,
                    choice.data);
    }
    return false;
}

static bool parse_number(const struct setting *setting, struct resp_string value, int64_t *number,
                         struct problem *problem)
{
    struct resp_string rest = value;
    switch (setting->type) {
    case SETTING_SWITCH:
        return parse_choice("no yes", value, number, problem) ||
               problem_set(problem, "argument must be 'yes' or 'no'");
    case SETTING_CHOICE:
        return parse_choice(setting->choices, value, number, problem);
    case SETTING_OCTAL:
        if (!amount_take_digits(&rest, 8, number) || rest.size > 0)
            return problem_set(problem, "argument couldn't be parsed as an octal number");
        break;
    case SETTING_BYTES_OR_PERCENT:
        if (amount_take_digits(&rest, 10, number) && text_is(rest, "%")) {
            *number = -*number;
            return *number >= -100 ||
                   problem_set(problem, "percentage argument must be less or equal to 100");
        }
        if (!amount_parse_bytes(value, number))
            return problem_set(problem, "argument must be a memory or percent value");
        break;
    case SETTING_BYTES:
        if (!amount_parse_bytes(value, number))
            return problem_set(problem, "argument must be a memory value");
        break;
    default:
        if (!resp_parse_integer(value, number))
            return problem_set(problem, "argument couldn't be parsed into an integer");
    }
    return (*number >= setting->least && *number <= setting->most) ||
           problem_set(problem, "argument must be between %" PRId64 " and %" PRId64 " inclusive",
                       setting->least, setting->most);
}

/* Checks a list, and copies it with single spaces between its items. */
static bool parse_list(const struct setting *setting, struct resp_string value, char *out,
                       struct problem *problem)
{
    bool schedule = setting->type == SETTING_SCHEDULE;
    char word[SETTING_TEXT_SIZE];
    size_t size;
    size_t count = 0;
    enum resp_word found;
    for (; (found = resp_next_word(&value, word, &size)) == RESP_WORD; count += size > 0) {
        int64_t number;
        if (schedule && size > 0 &&
            (!resp_parse_integer((struct resp_string){word, size}, &number) ||
             number < (count % 2 == 0)))
            return problem_set(problem, "Invalid save parameters");
        if (count > 0 && size > 0)
            *out++ = ' ';
        memcpy(out, word, size);
        out += size;
    }
    if (found == RESP_UNBALANCED_QUOTES)
        return problem_set(problem, "unbalanced quotes");
    if (schedule && count % 2 != 0)
        return problem_set(problem, "Invalid save parameters");
    return count <= (size_t)SETTING_MAX_LIST_ITEMS * (schedule ? 2 : 1) ||
           problem_set(problem, "the list has more than %d items", SETTING_MAX_LIST_ITEMS);
}

static bool parse_digests(struct resp_string value, char out[SETTING_VALUE_SIZE],
                          struct problem *problem)
{
    size_t size = 0;
    for (size_t start = 0, end = 0; start < value.size; start = ++end) {
        while (end < value.size && isxdigit((unsigned char)value.data[end]))
            end++;
        if ((end < value.size && value.data[end] != ' ') ||
            (end > start && end - start != SETTING_DIGEST_SIZE))
            return problem_set(problem, "each item must be a SHA-1 of %d hexadecimal digits",
                               SETTING_DIGEST_SIZE);
        if (end > start && size + 1 == SETTING_VALUE_SIZE)
            return problem_set(problem, "the list has more than %d items", SETTING_MAX_DIGESTS);
        if (end > start && size > 0)
            out[size++] = ' ';
        while (start < end)
            out[size++] = text_lower(value.data[start++]);
    }
    return true;
}

static bool check_endpoint(char *words, struct problem *problem)
{
    if (foreign_is_off(text_of(words)))
        memset(words, 0, strlen(words));
    return !words[0] || endpoint_parse(words, &(struct endpoint){0}, problem);
}

static bool parse_text(const struct setting *setting, struct resp_string value, char *out,
                       struct problem *problem)
{
    if (setting->type == SETTING_DIGESTS)
        return parse_digests(value, out, problem);
    if (value.size >= SETTING_TEXT_SIZE)
        return problem_set(problem, "argument is longer than %d bytes", SETTING_TEXT_SIZE - 1);
    if (memchr(value.data, '\0', value.size))
        return problem_set(problem, "argument can't hold a zero byte");
    if (setting_is_list(setting))
        return parse_list(setting, value, out, problem) &&
               (setting->type != SETTING_ENDPOINT || check_endpoint(out, problem));
    if (setting->type == SETTING_HOST && value.size > 0 && !endpoint_is_host(value))
        return problem_set(problem, "argument is neither a host's name nor an address");
    memcpy(out, value.data, value.size);
    if (setting->type == SETTING_FILE_NAME &&
        (value.size == 0 || strpbrk(out, "/\\") || text_is(value, ".") || text_is(value, "..")))
        return problem_set(problem, "%s can't be a path, just a filename", setting->name);
    return true;
}

static size_t text_field_size(const struct setting *setting)
{
    return setting->type == SETTING_DIGESTS ? SETTING_VALUE_SIZE : SETTING_TEXT_SIZE;
}

bool setting_parse(const struct setting *setting, struct settings *settings,
                   struct resp_string value, struct problem *problem)
{
    char *field = (char *)settings + setting->offset;
    if (setting_is_text(setting)) {
        char text[SETTING_VALUE_SIZE] = {0};
        if (!parse_text(setting, value, text, problem))
            return false;
        if (setting->type == SETTING_OUTPUT_LIMITS)
            return output_limits_parse((void *)field, text, problem);
        memcpy(field, text, text_field_size(setting));
    } else {
        int64_t number;
        if (!parse_number(setting, value, &number, problem))
            return false;
        memcpy(field, &number, sizeof number);
    }
    return true;
}

void setting_format(const struct setting *setting, const struct settings *settings,
                    char out[SETTING_VALUE_SIZE])
{
    const char *field = (const char *)settings + setting->offset;
    if (setting_is_text(setting)) {
        memcpy(out, field, strlen(field) + 1);
        return;
    }
    int64_t number;
    memcpy(&number, field, sizeof number);
    if (setting->type == SETTING_SWITCH || setting->type == SETTING_CHOICE) {
        const char *choices = setting->choices ? setting->choices : "no yes";
        struct resp_string choice = text_of("");
        for (; number >= 0; number--)
            text_next_word(&choices, &choice);
        snprintf(out, SETTING_VALUE_SIZE, "%.*s", (int)choice.size, choice.data);
    } else if (setting->type == SETTING_OCTAL) {
        snprintf(out, SETTING_VALUE_SIZE, "%" PRIo64, (uint64_t)number);
    } else if (setting->type == SETTING_BYTES_OR_PERCENT && number < 0) {
        snprintf(out, SETTING_VALUE_SIZE, "%" PRId64 "%%", -number);
    } else {
        snprintf(out, SETTING_VALUE_SIZE, "%" PRId64, number);
    }
}
