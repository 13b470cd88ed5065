#include <resp/lines.h>

#include <stdlib.h>
#include <string.h>

enum {
    HIGH_SURROGATE = 0xd800,
    LOW_SURROGATE = 0xdc00,
    SURROGATE_MASK = 0xfc00,
    FIRST_PAIRED_CODE = 0x10000,
};

static bool skip(struct resp_string *text, const char *prefix)
{
    size_t size = strlen(prefix);
    if (text->size < size || memcmp(text->data, prefix, size) != 0)
        return false;
    *text = (struct resp_string){text->data + size, text->size - size};
    return true;
}

static size_t encode_utf8(char *out, uint32_t code)
{
    size_t size = 1U + (code >= 0x80) + (code >= 0x800) + (code >= FIRST_PAIRED_CODE);
    for (size_t i = size - 1; i > 0; i--, code >>= 6)
        out[i] = (char)(0x80 | (code & 0x3f));
    out[0] = (char)(size == 1 ? code : (0xff00U >> size) | code);
    return size;
}

static uint32_t unit_at(const char *bytes, bool big_endian)
{
    return (uint32_t)(unsigned char)bytes[!big_endian] << 8 | (unsigned char)bytes[big_endian];
}

static const char *decode_utf16(struct resp_lines *lines, struct resp_string file, bool big_endian)
{
    static const char damaged[] = "it is damaged UTF-16; save it as UTF-8";
    if (file.size % 2 != 0)
        return damaged;
    lines->decoded = malloc(file.size / 2 * 3 + 1);
    if (!lines->decoded)
        return "out of memory";

    size_t size = 0;
    for (size_t at = 0; at < file.size; at += 2) {
        uint32_t code = unit_at(file.data + at, big_endian);
        if ((code & SURROGATE_MASK) == LOW_SURROGATE)
            return damaged;
        if ((code & SURROGATE_MASK) == HIGH_SURROGATE) {
            at += 2;
            uint32_t low = at < file.size ? unit_at(file.data + at, big_endian) : 0;
            if ((low & SURROGATE_MASK) != LOW_SURROGATE)
                return damaged;
            code = FIRST_PAIRED_CODE + ((code - HIGH_SURROGATE) << 10) + (low - LOW_SURROGATE);
        }
        size += encode_utf8(lines->decoded + size, code);
    }
    lines->rest = (struct resp_string){lines->decoded, size};
    return NULL;
}

const char *resp_lines_open(struct resp_lines *lines, struct resp_string file)
{
    *lines = (struct resp_lines){.rest = file};
    const char *failure = NULL;
    if (skip(&file, "\xff\xfe"))
        failure = decode_utf16(lines, file, false);
    else if (skip(&file, "\xfe\xff"))
        failure = decode_utf16(lines, file, true);
    if (!failure && lines->rest.size > 0 && memchr(lines->rest.data, '\0', lines->rest.size))
        failure = "it has zero bytes, so it is binary, UTF-32, or UTF-16 without a byte-order "
                  "mark; save it as UTF-8";
    return failure;
}

bool resp_lines_next(struct resp_lines *lines, struct resp_string *line)
{
    struct resp_string *rest = &lines->rest;
    /* Files that were joined together have a mark at the start of each part. */
    while (skip(rest, "\xef\xbb\xbf"))
        continue;
    if (rest->size == 0)
        return false;
    size_t size = 0;
    while (size < rest->size && rest->data[size] != '\n' && rest->data[size] != '\r')
        size++;
    *line = (struct resp_string){rest->data, size};
    *rest = (struct resp_string){rest->data + size, rest->size - size};
    skip(rest, "\r");
    skip(rest, "\n");
    lines->number++;
    return true;
}

void resp_lines_close(struct resp_lines *lines)
{
    free(lines->decoded);
    lines->decoded = NULL;
}
