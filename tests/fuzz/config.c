/* Any file is either refused with its name, or gives settings that read back as they are shown. */
#include <errno.h>

#include "config/loader.h"
#include "target.h"

static struct resp_string contents;
static int reads_left;

static char *read_file(const char *path, size_t *size)
{
    (void)path;
    errno = ENOENT;
    char *copy = reads_left-- > 0 ? malloc(contents.size + 1) : NULL;
    if (copy)
        memcpy(copy, contents.data, contents.size);
    *size = contents.size;
    return copy;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct settings settings;
    static struct settings again;
    contents = (struct resp_string){(const char *)data, size};
    reads_left = 2 * LOADER_MAX_INCLUDE_DEPTH;
    settings_init(&settings);
    struct loader loader = {&settings, read_file};
    if (!loader_load_file(&loader, "fuzz.conf")) {
        assert(strstr(loader.problem.text, "fuzz.conf"));
        return 0;
    }
    again = settings;
    for (const struct setting *setting = settings_table; setting->name; setting++) {
        char value[SETTING_VALUE_SIZE];
        setting_format(setting, &settings, value);
        assert(setting_parse(setting, &again, text_of(value), &loader.problem));
    }
    assert(memcmp(&settings, &again, sizeof again) == 0);
    return 0;
}
