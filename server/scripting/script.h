/* A script's text, and what its first line asks for. */
#ifndef SCRIPTING_SCRIPT_H
#define SCRIPTING_SCRIPT_H

#include "scripting/digest.h"

/* Hashing a script cannot be interrupted. This much takes about 8 ms. */
#define SCRIPT_MAX_SIZE (4 * MIB)

enum script_flag {
    SCRIPT_DECLARES = 1 << 0, /* it has a #!lua line, so it writes unless that says otherwise */
    SCRIPT_NO_WRITES = 1 << 1,
    SCRIPT_ALLOW_OOM = 1 << 2,
};

struct script {
    struct digest digest;
    struct resp_string text;
    size_t code_start; /* after the #!lua line, but for its line end */
    unsigned flags;
    /* The compiled function's reference in the registry, while the interpreter's generation is this
     * one. */
    uint64_t generation;
    int function;
};

/* Sets `code_start` and `flags`. The problem is an error reply. */
bool script_read_first_line(struct script *script, struct problem *problem);

/* A tail call leaves no frame to say where it was. This is the one line that could hold such a
 * call, going by its text, or else 0. */
int script_tail_call_line(const struct script *script);

#endif
