#include "persistence/claims.h"

#include <errno.h>
#include <fcntl.h>
#include <levee/hash.h>
#include <unistd.h>

#include "persistence/disk.h"
#include "support/patience.h"

/* Linux's numbers, which glibc names from 2.20. */
#ifndef F_OFD_SETLK
#define F_OFD_GETLK 36
#define F_OFD_SETLK 37
#endif

/* All versions must agree on this. */
static uint64_t offset_of(const char *name)
{
    static const struct levee_hash_parameters fixed = {UINT64_C(0x0123456789abcdef), {0, 1, 0, 0}};
    return levee_hash_key_reference(&fixed, (struct levee_bytes){name, strlen(name)});
}

/* A lock on one byte of the folder itself, at an offset made from the name, leaves no file behind
 * and ends with the process. A folder takes only shared locks, so each claimant takes one and then
 * asks whether anybody else has. */
static int lock_byte(int folder, uint64_t offset)
{
    struct flock own = {
        .l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = (off_t)offset, .l_len = 1};
    struct flock other = own;
    other.l_type = F_WRLCK;
    if (fcntl(folder, F_OFD_SETLK, &own) < 0 || fcntl(folder, F_OFD_GETLK, &other) < 0)
        return errno;
    if (other.l_type == F_UNLCK)
        return 0;
    own.l_type = F_UNLCK;
    fcntl(folder, F_OFD_SETLK, &own);
    return EBUSY;
}

bool claims_take(struct claims *claims, const char *name, struct problem *problem)
{
    const char *dir = claims->settings->dir;
    uint64_t offset = offset_of(name);
    /* Asking again could meet the lock of a server that is only trying. */
    for (size_t i = 0; i < claims->held_count; i++) {
        if (claims->held[i] == offset)
            return true;
    }
    if (claims->folder < 0)
        claims->folder = open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int error = claims->folder < 0 ? errno : lock_byte(claims->folder, offset);
    while (error == EBUSY && claims->patience && patience_wait(claims->patience))
        error = lock_byte(claims->folder, offset);
    if (!error && claims->held_count < COUNT_OF(claims->held))
        claims->held[claims->held_count++] = offset;
    if (error == EBUSY)
        return problem_set(problem,
                           "another server is using %s/%s; stop it, or give this one its own --dir",
                           dir, name);
    return !error || problem_set(problem, "cannot lock the folder %s: %s", dir, strerror(error));
}

bool claims_check_writable(const struct claims *claims, const char *folder, struct problem *problem)
{
    const struct settings *settings = claims->settings;
    struct path trial = disk_path("%s/temp-%s.trial", folder, settings->dbfilename);
    int file = disk_create(trial.text);
    if (file < 0)
        return problem_set(
            problem,
            "cannot write in the folder %s%s%s: %s; make it writable for user %u, choose "
            "another with --dir, or keep nothing with --save \"\" --appendonly no",
            settings->dir, strcmp(folder, ".") == 0 ? "" : "/",
            strcmp(folder, ".") == 0 ? "" : folder, strerror(errno), (unsigned)geteuid());
    close(file);
    unlink(trial.text);
    return true;
}

void claims_release(struct claims *claims)
{
    if (claims->folder >= 0)
        close(claims->folder);
    claims->folder = -1;
    claims->held_count = 0;
}
