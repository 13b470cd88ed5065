/* The numbers and strings of a snapshot. No length is believed until its bytes are seen to be in
 * the file. After a fault, reads give zeros and `damage` says what the first fault was. */
#ifndef PERSISTENCE_RDB_INPUT_H
#define PERSISTENCE_RDB_INPUT_H

#include <levee/base.h>
#include <resp/writer.h>

struct rdb_input {
    struct resp_string file;
    size_t offset;
    const char *damage;
    bool ran_out;  /* that is the fault */
    size_t origin; /* of `file`, where that is a later part of a snapshot */
};

/* A string as the file has it. */
struct rdb_string {
    enum {
        RDB_PLAIN,
        RDB_NUMBER,
        RDB_LZF
    } form;
    struct levee_bytes stored;
    size_t size; /* once decoded; at most that for a number */
    int64_t number;
};

uint64_t rdb_take_little_endian(struct rdb_input *input, size_t size);
uint64_t rdb_take_length(struct rdb_input *input);
struct rdb_string rdb_take_string(struct rdb_input *input);

/* What `rdb_decompress` would return, in one pass over the stored bytes and with no memory. */
bool rdb_can_decompress(const struct rdb_string *string);

/* For a compressed string, into room for its `size`. False if it is damaged. */
bool rdb_decompress(const struct rdb_string *string, char *out);

/* The result lies in the file or in `scratch`. False if the string is damaged, or `scratch` fails.
 */
bool rdb_decode(const struct rdb_string *string, struct resp_writer *scratch,
                struct levee_bytes *bytes);

#endif
