#include "persistence/child.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/system.h"

/* If memory runs out, the kernel is to end this process rather than the server. */
static void volunteer_for_killing(void)
{
    FILE *score = fopen("/proc/self/oom_score_adj", "we");
    if (score) {
        fputs("1000", score);
        fclose(score);
    }
}

static void detach(pid_t parent, const sigset_t *mask)
{
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != parent)
        _exit(ESRCH);
    /* The server's handlers would pass a signal on to the server. */
    signal(SIGTERM, SIG_DFL);
    signal(SIGINT, SIG_DFL);
    sigprocmask(SIG_SETMASK, mask, NULL);
    closefrom(STDERR_FILENO + 1);
    volunteer_for_killing();
}

int child_start(struct child *child, enum job job, int (*work)(void *context), void *context)
{
    sigset_t all;
    sigset_t mask;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &mask);
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid == 0) {
        detach(parent, &mask);
        _exit(work(context));
    }
    int error = pid < 0 ? errno : 0;
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    *child = (struct child){error ? JOB_NONE : job, pid, system_steady_us()};
    return error;
}

bool child_reap(struct child *child, int *error)
{
    int status = 0;
    pid_t ended = waitpid(child->pid, &status, WNOHANG);
    if (ended == 0)
        return false;
    if (ended < 0)
        *error = errno;
    else
        *error = WIFEXITED(status) ? WEXITSTATUS(status) : EINTR;
    child->job = JOB_NONE;
    return true;
}

void child_kill(struct child *child)
{
    if (child->job == JOB_NONE)
        return;
    kill(child->pid, SIGKILL);
    while (waitpid(child->pid, NULL, 0) < 0 && errno == EINTR)
        continue;
    child->job = JOB_NONE;
}
