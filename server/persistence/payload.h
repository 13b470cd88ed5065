/* What DUMP gives and RESTORE takes: a value as a snapshot has it, then the format's version and a
 * checksum. */
#ifndef PERSISTENCE_PAYLOAD_H
#define PERSISTENCE_PAYLOAD_H

#include "persistence/crc64.h"
#include "persistence/rdb_input.h"

enum payload_form {
    PAYLOAD_STRING,
    PAYLOAD_OTHER_TYPE,
    PAYLOAD_MALFORMED,
};

/* In these two, `crc` is only for its tables, which are made on first use if it starts zeroed. */

/* Writes a bulk string. */
void payload_write(struct resp_writer *writer, struct crc64 *crc, struct levee_bytes value);

/* Whether its version is a known one and its checksum is right. */
bool payload_is_sound(struct resp_string payload, struct crc64 *crc);

/* Looks at neither of those. Takes constant time; rdb_decode does the rest. */
enum payload_form payload_read(struct resp_string payload, struct rdb_string *value);

#endif
