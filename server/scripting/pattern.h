/* Lua 5.1's patterns, by a matcher that can be interrupted. It backtracks, as their meaning
 * requires, so a short pattern can ask for any amount of work. Knows nothing of the interpreter. */
#ifndef SCRIPTING_PATTERN_H
#define SCRIPTING_PATTERN_H

#include <resp/text.h>
#include <signal.h>

enum {
    PATTERN_MAX_CAPTURES = 32,
    /* Captures and repeated items in one pattern, each of which takes a frame of the C stack. */
    PATTERN_MAX_DEPTH = 250,
};

struct pattern_capture {
    const char *start;
    const char *end;  /* NULL until it is closed */
    bool is_position; /* "()" */
};

struct matcher {
    struct resp_string subject;
    struct resp_string pattern; /* without the '^' that anchors it */
    const volatile sig_atomic_t *interrupt;

    const char *error; /* in Lua's words; as there, a fault is found only when it is reached */
    unsigned depth;
    size_t capture_count;
    struct pattern_capture captures[PATTERN_MAX_CAPTURES];
};

void matcher_init(struct matcher *matcher, struct resp_string subject, struct resp_string pattern,
                  const volatile sig_atomic_t *interrupt);

/* The end of the match that starts at `start`. NULL if there is none, and also after an error or an
 * interrupt. */
const char *matcher_try(struct matcher *matcher, const char *start);

/* Whether the pattern matches nothing but its own text. */
bool pattern_is_plain(struct resp_string pattern);

#endif
