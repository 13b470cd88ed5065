/* Applying one setting at start, whichever source it came from. */
#ifndef CONFIG_DIRECTIVE_H
#define CONFIG_DIRECTIVE_H

#include "config/settings.h"

#define LOADER_ONE_VALUE                                                                           \
    " takes one value; quote a value that has spaces, and put a comment on a line of its own"

enum {
    LOADER_MAX_FILE_SIZE = 1024 * 1024,
    LOADER_MAX_LINE_SIZE = 4096,
    LOADER_MAX_INCLUDE_DEPTH = 8,
    DIRECTIVE_MAX_RULES = 64, /* words of a `user` line */
};

/* Returns a whole file in memory from malloc, or NULL with errno set. */
typedef char *loader_read_file(const char *path, size_t *size);

struct loader {
    struct settings *settings;
    loader_read_file *read_file;
    bool searches_disk;  /* for what an include names; otherwise that is only read */
    bool schedule_begun; /* `save` lines add up within one source, and replace an earlier one's */
    int include_depth;
    bool has_user_line;              /* in this source */
    struct passwords user_passwords; /* from it */
    bool has_user_passwords;         /* from any source */
    bool awaits_password;            /* the last setting lacked one, so the next name may be that */
    char ignored[3072];              /* the names that do not apply, separated by spaces */
    struct problem problem;
};

/* One setting as some source spelled it. */
struct directive {
    struct resp_string name;
    char value[LOADER_MAX_LINE_SIZE]; /* its words, joined by spaces */
    size_t size;
    size_t words;
    size_t word_ends[DIRECTIVE_MAX_RULES]; /* of the first of them */
};

struct loader_path {
    char text[SETTING_TEXT_SIZE + LOADER_MAX_LINE_SIZE];
};

/* A path from `folder`, which may be "". */
struct loader_path loader_path_from(const char *folder, const char *path);

/* Reads a file, whose path may be relative to the folder that the server started in. */
char *loader_read(const struct loader *loader, const char *path, size_t *size);

/* On failure, this and the functions that call it say in `problem` where the fault is and what to
 * do. */
bool loader_apply(struct loader *loader, const struct directive *directive);

/* Call after the files, the variables and the flags. Within each, a `user` line's passwords outrank
 * requirepass, as in Redis. Neither `nopass` nor an empty requirepass removes the other's. */
void loader_end_source(struct loader *loader);

bool directive_add_word(struct directive *directive, struct resp_string word,
                        struct problem *problem);

/* Adds each word of `line`, with quotes and escapes decoded. */
bool directive_add_words(struct directive *directive, struct resp_string line,
                         struct problem *problem);

/* The setting whose name is fewest edits from `name`. */
const char *loader_nearest_name(struct resp_string name);

void loader_note_ignored(struct loader *loader, struct resp_string name);

#endif
