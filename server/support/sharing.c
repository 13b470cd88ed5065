#include "support/sharing.h"

#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

void sharing_follow_folder(int file, const char *path)
{
    char copy[PATH_MAX];
    struct stat folder;
    struct stat own;
    snprintf(copy, sizeof copy, "%s", path);
    if (stat(dirname(copy), &folder) < 0 || (folder.st_mode & (S_IWGRP | S_ISVTX)) != S_IWGRP ||
        fstat(file, &own) < 0)
        return;
    /* Only a folder that anybody may write leaves it open which group is meant. */
    if (own.st_gid != folder.st_gid && fchown(file, (uid_t)-1, folder.st_gid) < 0 &&
        !(folder.st_mode & S_IWOTH))
        return;
    fchmod(file, (own.st_mode & (S_ISGID | S_IRWXU)) | (own.st_mode & S_IRWXU) >> 3);
}
