/* Matching takes at most the product of the lengths, and agrees with the C library wherever the
 * two dialects are the same. */
#include "support/glob.h"

#include <fnmatch.h>

#include "support/text.h"
#include "target.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *start = (const char *)data;
    const char *newline = memchr(start, '\n', size);
    if (!newline)
        return 0;
    struct resp_string pattern = {start, (size_t)(newline - start)};
    struct resp_string text = {newline + 1, size - pattern.size - 1};
    size_t work = 0;
    enum glob_result result = glob_match(pattern, text, &work);
    assert(work <= (pattern.size + 2) * (text.size + 2));

    char *pattern_copy = strndup(pattern.data, pattern.size);
    char *text_copy = strndup(text.data, text.size);
    if (!memchr(start, '\0', size) && !strchr(pattern_copy, '[') && text.size > 0 &&
        result != GLOB_TOO_COSTLY && (pattern.size == 0 || pattern.data[pattern.size - 1] != '\\'))
        assert((fnmatch(pattern_copy, text_copy, 0) == 0) == (result == GLOB_MATCH));
    free(pattern_copy);
    free(text_copy);
    return 0;
}
