#include "config/help.h"

#include "config/settings.h"

static void print_value_form(FILE *out, const struct setting *setting)
{
    static const char *const forms[] = {
        [SETTING_SWITCH] = "yes|no",
        [SETTING_INTEGER] = "NUMBER",
        [SETTING_OCTAL] = "MODE",
        [SETTING_BYTES] = "BYTES",
        [SETTING_BYTES_OR_PERCENT] = "BYTES|PERCENT%",
        [SETTING_PASSWORD] = "PASSWORD",
        [SETTING_TEXT] = "TEXT",
        [SETTING_PATH] = "PATH",
        [SETTING_FILE_NAME] = "NAME",
        [SETTING_HOST] = "HOST",
        [SETTING_ENDPOINT] = "HOST PORT",
        [SETTING_OUTPUT_LIMITS] = "CLASS HARD SOFT SECONDS ...",
        [SETTING_ADDRESSES] = "ADDRESS ...",
        [SETTING_WORDS] = "NAME ...",
        [SETTING_SCHEDULE] = "SECONDS CHANGES ...",
        [SETTING_DIGESTS] = "SHA1 ...",
    };
    if (setting->type != SETTING_CHOICE) {
        fputs(forms[setting->type], out);
        return;
    }
    for (const char *c = setting->choices; *c; c++)
        fputc(*c == ' ' ? '|' : *c, out);
}

void help_print(FILE *out)
{
    fputs("Usage: levee-server [FILE.conf] [-] [--name value ...]\n"
          "       levee-server --help | --version\n"
          "\n"
          "A key-value server that hash flooding cannot slow down. It speaks the string-key part\n"
          "of Redis's protocol.\n"
          "\n"
          "A setting may be a line in the file (port 7000), a variable (LEVEE_PORT=7000) or a\n"
          "flag (--port 7000), in rising priority. BYTES may end in k, m, g, kb, mb or gb.\n"
          "With -, more lines are read from standard input.\n"
          "\n",
          out);
    for (const struct setting *setting = settings_table; setting->name; setting++) {
        fprintf(out, "  --%s ", setting->name);
        print_value_form(out, setting);
        if (setting->initial[0])
            fprintf(out, " (default %s)", setting->initial);
        fprintf(out, "\n      %s", setting->help);
        if (setting->alias)
            fprintf(out, " Also %s.", setting->alias);
        fputc('\n', out);
    }
}
