#include "support/text.h"

#include <stdarg.h>
#include <stdio.h>

enum {
    MAX_WORD_SIZE = 64
};

const char *text_upper(struct resp_string name, char out[TEXT_NAME_SIZE])
{
    size_t size = size_min(name.size, TEXT_NAME_SIZE - 1);
    for (size_t i = 0; i < size; i++) {
        char c = name.data[i];
        out[i] = (char)(c >= 'a' && c <= 'z' ? c - ('a' - 'A') : c);
    }
    out[size] = '\0';
    return out;
}

bool text_next_word(const char **list, struct resp_string *word)
{
    if (!*list || **list == '\0')
        return false;
    *word = (struct resp_string){*list, strcspn(*list, " ")};
    *list += word->size + ((*list)[word->size] == ' ');
    return true;
}

size_t text_distance(struct resp_string a, const char *b)
{
    size_t size = strlen(b);
    if (a.size > MAX_WORD_SIZE || size > MAX_WORD_SIZE)
        return SIZE_MAX;
    size_t row[MAX_WORD_SIZE + 1];
    for (size_t j = 0; j <= size; j++)
        row[j] = j;
    for (size_t i = 0; i < a.size; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 0; j < size; j++) {
            size_t replaced = diagonal + (text_lower(a.data[i]) != b[j]);
            diagonal = row[j + 1];
            row[j + 1] = size_min(replaced, size_min(row[j], diagonal) + 1);
        }
    }
    return row[size];
}

void text_print(struct resp_writer *writer, const char *format, ...)
{
    char line[TEXT_LINE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    resp_write_raw(writer, line, strlen(line));
}

bool problem_set(struct problem *problem, const char *format, ...)
{
    struct problem described;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(described.text, sizeof described.text, format, arguments);
    va_end(arguments);
    *problem = described;
    return false;
}
