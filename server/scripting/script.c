#include "scripting/script.h"

enum {
    MAX_LINE_SIZE = 1024
};

static bool read_flag(struct script *script, struct resp_string name, struct problem *problem)
{
    static const struct {
        const char *name;
        unsigned flag;
    } known[] = {
        {"no-writes", SCRIPT_NO_WRITES},
        {"allow-oom", SCRIPT_ALLOW_OOM},
        {"allow-stale", 0},
        {"no-cluster", 0},
        {"allow-cross-slot-keys", 0},
    };
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (text_equal(name, text_of(known[i].name))) {
            script->flags |= known[i].flag;
            return true;
        }
    }
    return problem_set(problem, "ERR Unexpected flag in script shebang: %.*s", (int)name.size,
                       name.data);
}

static bool read_option(struct script *script, struct resp_string option, struct problem *problem)
{
    const char *prefix = "flags=";
    if (!text_starts_with(option, prefix))
        return problem_set(problem, "ERR Unknown lua shebang option: %.*s", (int)option.size,
                           option.data);
    option = (struct resp_string){option.data + strlen(prefix), option.size - strlen(prefix)};
    for (size_t start = 0, end = 0; option.size > 0 && start <= option.size; start = ++end) {
        while (end < option.size && option.data[end] != ',')
            end++;
        if (!read_flag(script, (struct resp_string){option.data + start, end - start}, problem))
            return false;
    }
    return true;
}

bool script_read_first_line(struct script *script, struct problem *problem)
{
    struct resp_string text = script->text;
    if (!text_starts_with(text, "#!"))
        return true;
    const char *end = memchr(text.data, '\n', size_min(text.size, MAX_LINE_SIZE));
    if (!end)
        return problem_set(problem, "ERR Invalid script shebang");
    script->code_start = (size_t)(end - text.data);
    script->flags = SCRIPT_DECLARES;

    struct resp_string line = {text.data, script->code_start};
    char buffer[MAX_LINE_SIZE];
    struct resp_string word = {buffer, 0};
    enum resp_word found = resp_next_word(&line, buffer, &word.size);
    if (found == RESP_WORD && !text_equal(word, text_of("#!lua")))
        return problem_set(problem, "ERR Unexpected engine in script shebang: %.*s", (int)word.size,
                           word.data);
    while (found == RESP_WORD && (found = resp_next_word(&line, buffer, &word.size)) == RESP_WORD) {
        if (!read_option(script, word, problem))
            return false;
    }
    return found == RESP_NO_WORD || problem_set(problem, "ERR Invalid engine in script shebang");
}

int script_tail_call_line(const struct script *script)
{
    const char *last = script->text.data + script->text.size;
    int found = 0;
    int number = 1;
    for (const char *line = script->text.data; line < last; number++) {
        const char *end = memchr(line, '\n', (size_t)(last - line));
        end = end ? end + 1 : last;
        const char *word = memmem(line, (size_t)(end - line), "return", strlen("return"));
        bool may_call = word && memchr(word, '(', (size_t)(end - word));
        if (may_call && found > 0)
            return 0;
        found = may_call ? number : found;
        line = end;
    }
    return found;
}
