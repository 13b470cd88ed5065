/* Who may use the files that the server makes. They are their owner's alone, unless their folder is
 * one that its group may write and tidy: that is how a volume is shared among user ids, as on
 * OpenShift. Others never get any right. */
#ifndef SUPPORT_SHARING_H
#define SUPPORT_SHARING_H

/* For a file or folder that was just made at `path`. Does what the file system allows. */
void sharing_follow_folder(int file, const char *path);

#endif
