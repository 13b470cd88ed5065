#include "keys/key_file.h"

#include <ctype.h>
#include <errno.h>
#include <resp/lines.h>
#include <stdlib.h>
#include <string.h>

const char *key_file_path(const char *name)
{
    static const char prefix[] = "file:";
    return strncmp(name, prefix, strlen(prefix)) == 0 ? name + strlen(prefix) : NULL;
}

static bool read_all(const char *path, struct resp_writer *text)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return complain("cannot read %s: %s", path, strerror(errno));
    char chunk[BUFSIZ];
    text->limit = KEY_SET_MAX_BYTES;
    for (size_t size; !text->failed && (size = fread(chunk, 1, sizeof chunk, file)) > 0;)
        resp_write_raw(text, chunk, size);
    int error = ferror(file) ? errno : 0;
    fclose(file);
    if (error || text->failed)
        return complain("cannot read %s: %s", path,
                        error ? strerror(error) : "it is larger than 2 GiB");
    return true;
}

/* `out` needs room for the line. Returns the key's size. */
static size_t unescape(struct resp_string line, char *out)
{
    size_t size = 0;
    for (const char *c = line.data, *end = c + line.size; c < end; c++) {
        char byte = *c;
        if (byte == '\\' && end - c > 1 && c[1] == '\\') {
            c++;
        } else if (byte == '\\' && end - c > 3 && c[1] == 'x' && isxdigit((unsigned char)c[2]) &&
                   isxdigit((unsigned char)c[3])) {
            byte = (char)strtol((char[]){c[2], c[3], '\0'}, NULL, 16);
            c += 3;
        }
        out[size++] = byte;
    }
    return size;
}

static struct resp_string without_trailing_blanks(struct resp_string line)
{
    while (line.size > 0 && isblank((unsigned char)line.data[line.size - 1]))
        line.size--;
    return line;
}

static bool read_lines(const char *path, struct resp_lines *lines, size_t count,
                       struct key_set *keys)
{
    for (struct resp_string line;
         (count == 0 || keys->count < count) && resp_lines_next(lines, &line);) {
        line = without_trailing_blanks(line);
        if (line.size == 0)
            continue;
        size_t size = unescape(line, key_set_add(keys, line.size));
        keys->size -= line.size - size;
        keys->ends[keys->count - 1] = (uint32_t)keys->size;
        if (size > KEY_SET_MAX_KEY_SIZE)
            return complain("%s:%zu: a key may have at most %d bytes", path, lines->number,
                            KEY_SET_MAX_KEY_SIZE);
        if (keys->count > KEY_SET_MAX_COUNT)
            return complain("%s has more than %d keys; choose fewer with --count", path,
                            KEY_SET_MAX_COUNT);
    }
    return keys->count > 0 || complain("%s has no keys; write one on each line", path);
}

bool key_file_read(const char *path, size_t count, struct key_set *keys)
{
    struct resp_writer text;
    resp_writer_init(&text, &heap_memory);
    bool read = read_all(path, &text);
    if (read) {
        struct resp_lines lines;
        const char *failure =
            resp_lines_open(&lines, (struct resp_string){text.data ? text.data : "", text.size});
        read = failure ? complain("cannot read %s: %s", path, failure)
                       : read_lines(path, &lines, count, keys);
        resp_lines_close(&lines);
    }
    resp_writer_clear(&text);
    return read;
}

void key_file_write(const struct key_set *keys, FILE *out)
{
    for (size_t i = 0; i < keys->count && !ferror(out); i++) {
        struct levee_bytes key = key_set_at(keys, i);
        for (const char *c = key.data; c < key.data + key.size; c++) {
            if (*c == '\\')
                fputs("\\\\", out);
            else if (*c > ' ' && *c <= '~')
                putc(*c, out);
            else
                fprintf(out, "\\x%02x", (unsigned char)*c);
        }
        putc('\n', out);
    }
}
