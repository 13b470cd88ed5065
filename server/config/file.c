#include "config/file.h"

#include <errno.h>
#include <resp/lines.h>
#include <stdio.h>
#include <stdlib.h>

char *loader_read_from_disk(const char *path, size_t *size)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return NULL;
    char *contents = malloc(LOADER_MAX_FILE_SIZE + 1);
    *size = contents ? fread(contents, 1, LOADER_MAX_FILE_SIZE + 1, file) : 0;
    int error = !contents || ferror(file) ? errno : 0;
    if (*size > LOADER_MAX_FILE_SIZE)
        error = EFBIG;
    fclose(file);
    if (error == 0)
        return contents;
    free(contents);
    errno = error;
    return NULL;
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

/* NOLINTNEXTLINE(misc-no-recursion): includes nest at most LOADER_MAX_INCLUDE_DEPTH deep */
static bool load_line(struct loader *loader, struct resp_string line)
{
    while (line.size > 0 && is_blank(line.data[0]))
        line = (struct resp_string){line.data + 1, line.size - 1};
    if (line.size == 0 || line.data[0] == '#')
        return true;

    char name[LOADER_MAX_LINE_SIZE];
    if (line.size > sizeof name)
        return problem_set(&loader->problem, "the line is longer than %zu bytes", sizeof name);
    struct directive directive = {.name.data = name};
    enum resp_word found = resp_next_word(&line, name, &directive.name.size);
    if (found != RESP_WORD)
        return found == RESP_NO_WORD || problem_set(&loader->problem, "unbalanced quotes");
    if (!directive_add_words(&directive, line, &loader->problem))
        return false;
    if (text_is(directive.name, "include"))
        return loader_load_file(loader, directive.value);
    return loader_apply(loader, &directive);
}

/* NOLINTNEXTLINE(misc-no-recursion): see load_line */
bool loader_load_file(struct loader *loader, const char *path)
{
    struct problem *problem = &loader->problem;
    if (loader->include_depth > LOADER_MAX_INCLUDE_DEPTH)
        return problem_set(problem, "includes nest more than %d deep", LOADER_MAX_INCLUDE_DEPTH);
    size_t size;
    char *file = loader->read_file(path, &size);
    if (!file)
        return problem_set(problem, "cannot read the settings file %s: %s", path, strerror(errno));

    struct resp_lines lines;
    const char *failure = resp_lines_open(&lines, (struct resp_string){file, size});
    bool loaded = !failure || problem_set(problem, "cannot read %s: %s", path, failure);
    loader->include_depth++;
    for (struct resp_string line; loaded && resp_lines_next(&lines, &line);)
        loaded = load_line(loader, line) ||
                 problem_set(problem, "%s:%zu: %s", path, lines.number, problem->text);
    loader->include_depth--;
    resp_lines_close(&lines);
    free(file);
    return loaded;
}
