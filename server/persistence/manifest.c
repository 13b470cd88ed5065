#include "persistence/manifest.h"

#include <inttypes.h>
#include <stdio.h>

/* Far from overflow, however often the log is rewritten. */
#define MAX_SEQUENCE (INT64_MAX / 2)

static bool parse_sequence(struct resp_string text, int64_t *sequence)
{
    return resp_parse_integer(text, sequence) && *sequence > 0 && *sequence < MAX_SEQUENCE;
}

static bool parse_line(struct resp_string line, struct manifest_entry *entry)
{
    char field[MANIFEST_MAX_LINE_SIZE];
    char value[MANIFEST_MAX_LINE_SIZE];
    size_t field_size;
    size_t size;
    enum resp_word word;
    *entry = (struct manifest_entry){0};
    if (line.size >= MANIFEST_MAX_LINE_SIZE)
        return false;
    while ((word = resp_next_word(&line, field, &field_size)) == RESP_WORD) {
        if (resp_next_word(&line, value, &size) != RESP_WORD || memchr(value, '\0', size))
            return false;
        struct resp_string name = {field, field_size};
        if (text_is(name, "file"))
            snprintf(entry->name, sizeof entry->name, "%.*s", (int)size, value);
        else if (text_is(name, "type") && size == 1 && strchr("bih", value[0]))
            entry->type = (enum manifest_type)value[0];
        else if (text_is(name, "seq") &&
                 !parse_sequence((struct resp_string){value, size}, &entry->sequence))
            return false;
    }
    return word == RESP_NO_WORD && entry->name[0] && !strchr(entry->name, '/') && entry->type &&
           entry->sequence;
}

static struct resp_string take_line(struct resp_string *text)
{
    const char *end = memchr(text->data, '\n', text->size);
    struct resp_string line = {text->data, end ? (size_t)(end + 1 - text->data) : text->size};
    *text = (struct resp_string){text->data + line.size, text->size - line.size};
    return line;
}

bool manifest_check(struct resp_string text, struct problem *problem)
{
    size_t files = 0;
    int64_t last_increment = 0;
    for (size_t number = 1; text.size > 0; number++) {
        struct resp_string line = take_line(&text);
        struct manifest_entry entry;
        if (line.data[0] == '#')
            continue;
        if (!parse_line(line, &entry))
            return problem_set(problem, "line %zu is damaged", number);
        if ((entry.type == MANIFEST_BASE && files > 0) ||
            (entry.type == MANIFEST_INCREMENT && entry.sequence <= last_increment))
            return problem_set(problem, "line %zu is out of order", number);
        if (entry.type == MANIFEST_INCREMENT)
            last_increment = entry.sequence;
        files += entry.type != MANIFEST_HISTORY;
    }
    return files > 0 || problem_set(problem, "it lists no file");
}

bool manifest_next_of_any_type(struct resp_string *text, struct manifest_entry *entry)
{
    while (text->size > 0) {
        struct resp_string line = take_line(text);
        if (line.data[0] != '#' && parse_line(line, entry))
            return true;
    }
    return false;
}

bool manifest_next(struct resp_string *text, struct manifest_entry *entry)
{
    while (manifest_next_of_any_type(text, entry)) {
        if (entry->type != MANIFEST_HISTORY)
            return true;
    }
    return false;
}

static bool is_plain(char c)
{
    return c > ' ' && c <= '~' && !strchr("\"'\\", c);
}

void manifest_add(struct resp_writer *text, const struct manifest_entry *entry)
{
    const char *quote = "";
    for (const char *c = entry->name; *c; c++)
        quote = is_plain(*c) ? quote : "\"";
    text_print(text, "file %s", quote);
    for (const char *c = entry->name; *c; c++)
        text_print(text, is_plain(*c) ? "%c" : "\\x%02x", (unsigned char)*c);
    text_print(text, "%s seq %" PRId64 " type %c\n", quote, entry->sequence, entry->type);
}

struct manifest_entry manifest_entry_for(const char *stem, int64_t sequence,
                                         enum manifest_type type)
{
    struct manifest_entry entry = {.sequence = sequence, .type = type};
    snprintf(entry.name, sizeof entry.name, "%s.%" PRId64 ".%s", stem, sequence,
             type == MANIFEST_BASE ? "base.rdb" : "incr.aof");
    return entry;
}

bool manifest_recognise(const char *stem, const char *name, struct manifest_entry *entry)
{
    size_t size = strlen(stem);
    /* The single file of Redis 6 keeps its name when it becomes a base. */
    if (strcmp(name, stem) == 0) {
        *entry = (struct manifest_entry){.sequence = 1, .type = MANIFEST_BASE};
        snprintf(entry->name, sizeof entry->name, "%s", name);
        return true;
    }
    if (strncmp(name, stem, size) != 0 || name[size] != '.')
        return false;
    struct resp_string number = {name + size + 1, strcspn(name + size + 1, ".")};
    const char *suffix = number.data + number.size;
    bool base = strcmp(suffix, ".base.rdb") == 0 || strcmp(suffix, ".base.aof") == 0;
    snprintf(entry->name, sizeof entry->name, "%s", name);
    entry->type = base ? MANIFEST_BASE : MANIFEST_INCREMENT;
    return (base || strcmp(suffix, ".incr.aof") == 0) && parse_sequence(number, &entry->sequence);
}
