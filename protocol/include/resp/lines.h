/* Reads the lines of a text file however it was saved: UTF-8 with or without a byte-order mark,
 * UTF-16 in either byte order, lines ended by LF, CRLF or CR, and with or without a last one. */
#ifndef RESP_LINES_H
#define RESP_LINES_H

#include <resp/text.h>

struct resp_lines {
    struct resp_string rest;
    size_t number; /* of the line last returned, from 1 */
    char *decoded; /* owned; NULL if the file was UTF-8 already */
};

/* `file` must outlive the reader. Returns NULL, or else why the file cannot be read as text. */
const char *resp_lines_open(struct resp_lines *lines, struct resp_string file);

/* The next line in UTF-8, without its line end. False after the last. */
bool resp_lines_next(struct resp_lines *lines, struct resp_string *line);

/* Call also after a failed open. */
void resp_lines_close(struct resp_lines *lines);

#endif
