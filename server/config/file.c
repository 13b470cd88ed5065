#include "config/file.h"

#include <errno.h>
#include <glob.h>
#include <resp/lines.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char wildcards[] = "*?[";

static char *read_stream(FILE *file, size_t *size)
{
    char *contents = malloc(LOADER_MAX_FILE_SIZE + 1);
    *size = contents ? fread(contents, 1, LOADER_MAX_FILE_SIZE + 1, file) : 0;
    int error = !contents || ferror(file) ? errno : 0;
    if (*size > LOADER_MAX_FILE_SIZE)
        error = EFBIG;
    if (error == 0)
        return contents;
    free(contents);
    errno = error;
    return NULL;
}

static char *read_from_disk(const char *path, size_t *size)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return NULL;
    char *contents = read_stream(file, size);
    int error = errno;
    fclose(file);
    errno = error;
    return contents;
}

void loader_init(struct loader *loader, struct settings *settings)
{
    settings_init(settings);
    *loader = (struct loader){settings, read_from_disk, .searches_disk = true};
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

bool loader_take_name(struct resp_string *line, char room[LOADER_MAX_LINE_SIZE],
                      struct resp_string *name, struct problem *problem)
{
    *name = (struct resp_string){room, 0};
    while (line->size > 0 && is_blank(line->data[0]))
        *line = (struct resp_string){line->data + 1, line->size - 1};
    if (line->size == 0 || line->data[0] == '#')
        return true;
    if (line->size > LOADER_MAX_LINE_SIZE)
        return problem_set(problem, "the line is longer than %d bytes", LOADER_MAX_LINE_SIZE);
    enum resp_word found = resp_next_word(line, room, &name->size);
    if (found == RESP_NO_WORD)
        name->size = 0;
    if (found == RESP_WORD && name->size == 0)
        return problem_set(problem, "the setting's name is empty");
    return found != RESP_UNBALANCED_QUOTES || problem_set(problem, "unbalanced quotes");
}

/* NOLINTBEGIN(misc-no-recursion): includes nest at most LOADER_MAX_INCLUDE_DEPTH deep */
static bool load_line(struct loader *loader, struct resp_string line)
{
    char name[LOADER_MAX_LINE_SIZE];
    struct directive directive = {0};
    if (!loader_take_name(&line, name, &directive.name, &loader->problem))
        return false;
    if (directive.name.size == 0)
        return true;
    if (!directive_add_words(&directive, line, &loader->problem))
        return false;
    if (text_is(directive.name, "include"))
        return loader_include(loader, &directive);
    return loader_apply(loader, &directive);
}

/* Frees `text`. If that is NULL, errno says why. */
static bool load_text(struct loader *loader, const char *path, char *text, size_t size)
{
    struct problem *problem = &loader->problem;
    if (!text)
        return problem_set(problem, "cannot read the settings file %s: %s", path, strerror(errno));
    struct resp_lines lines;
    const char *failure = resp_lines_open(&lines, (struct resp_string){text, size});
    bool loaded = !failure || problem_set(problem, "cannot read %s: %s", path, failure);
    loader->include_depth++;
    for (struct resp_string line; loaded && resp_lines_next(&lines, &line);)
        loaded = load_line(loader, line) ||
                 problem_set(problem, "%s:%zu: %s", path, lines.number, problem->text);
    loader->include_depth--;
    resp_lines_close(&lines);
    free(text);
    return loaded;
}

bool loader_load_file(struct loader *loader, const char *path)
{
    if (loader->include_depth > LOADER_MAX_INCLUDE_DEPTH)
        return problem_set(&loader->problem, "includes nest more than %d deep",
                           LOADER_MAX_INCLUDE_DEPTH);
    size_t size = 0;
    char *text = loader_read(loader, path, &size);
    return load_text(loader, path, text, size);
}

bool loader_load_input(struct loader *loader)
{
    size_t size;
    char *text = read_stream(stdin, &size);
    return load_text(loader, "standard input", text, size);
}

/* A folder that cannot be read may hold the password, so it does not count as empty. */
static int is_fatal(const char *folder, int error)
{
    (void)folder;
    return error != ENOENT && error != ENOTDIR;
}

/* Only `path` is a pattern. The result is glob's. */
static int search(const char *folder, const char *path, glob_t *found)
{
    char literal[2 * sizeof(struct loader_path)];
    size_t size = 0;
    for (; *folder; folder++) {
        if (strchr(wildcards, *folder) || *folder == '\\')
            literal[size++] = '\\';
        literal[size++] = *folder;
    }
    literal[size] = '\0';
    return glob(loader_path_from(literal, path).text, GLOB_MARK, is_fatal, found);
}

/* Sets `*any` if there is something to load. */
static bool include_from(struct loader *loader, const char *folder, const char *path, bool *any)
{
    struct loader_path whole = loader_path_from(folder, path);
    *any = access(whole.text, F_OK) == 0;
    if (*any || !strpbrk(path, wildcards))
        return !*any || loader_load_file(loader, whole.text);
    glob_t found = {0};
    int status = search(folder, path, &found);
    bool loaded = status == 0 || status == GLOB_NOMATCH ||
                  problem_set(&loader->problem, "cannot search for %s: %s", path, strerror(errno));
    for (size_t i = 0; loaded && i < found.gl_pathc; i++) {
        const char *match = found.gl_pathv[i];
        bool is_folder = match[strlen(match) - 1] == '/';
        *any |= !is_folder;
        loaded = is_folder || loader_load_file(loader, match);
    }
    globfree(&found);
    return loaded;
}

bool loader_include(struct loader *loader, const struct directive *directive)
{
    const char *path = directive->value;
    bool is_pattern = strpbrk(path, wildcards) != NULL;
    if (is_pattern && directive->words > 1)
        return problem_set(&loader->problem, "include" LOADER_ONE_VALUE);
    if (!loader->searches_disk || path[0] == '\0')
        return loader_load_file(loader, path);
    const char *start = loader->settings->start_folder;
    struct loader_path dir = loader_path_from(start, loader->settings->dir);
    bool any = false;
    if (!include_from(loader, is_pattern ? dir.text : start, path, &any) ||
        (!any && !include_from(loader, is_pattern ? start : dir.text, path, &any)))
        return false;
    return any || is_pattern || loader_load_file(loader, path);
}
/* NOLINTEND(misc-no-recursion) */
