/* Which server wrote a snapshot, and what to call the things in it that Levee lacks. The two
 * servers' formats are the same up to version 11, and since then give the same numbers to different
 * things. Strings are stored alike in all. */
#ifndef PERSISTENCE_RDB_DIALECT_H
#define PERSISTENCE_RDB_DIALECT_H

#include "persistence/rdb_input.h"
#include "support/text.h"

enum rdb_origin {
    RDB_FROM_SNAPSHOT,
    RDB_FROM_LOG,
    RDB_FROM_PRIMARY,
};

struct rdb_dialect {
    bool is_valkey;
    int version;
    const char *where; /* to mend what it has, and how to get it again */
};

/* Reads the header. Sets the input's `damage` if there is none. */
struct rdb_dialect rdb_dialect_read(struct rdb_input *input, enum rdb_origin origin);

/* Says what the record is that began with `opcode`, where the input has just passed
 * that byte, and what to do about it. Returns false. If the input then has `damage`, that is all
 * there is to say. */
bool rdb_dialect_refuse(struct rdb_dialect dialect, struct rdb_input *input, unsigned opcode,
                        size_t database, struct resp_writer *scratch, struct problem *problem);

#endif
