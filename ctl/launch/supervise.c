#include "ctl/launch/supervise.h"

#include "ctl/launch/program.h"
#include "util/text.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

void supervisor_init(struct supervisor *supervisor) {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &supervisor->mask);
    /* If SIGCHLD stayed ignored, the kernel would discard the program's status. */
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &supervisor->sigchld);
}

/* Forks a child that dies with this process, which is how SIGKILL is passed on. */
static pid_t fork_dependent(void) {
    const pid_t parent = getpid();
    const pid_t child = fork();
    if (child == 0 && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() != parent)
        _exit(EXIT_FAILED);
    return child;
}

int supervisor_start(struct supervisor *supervisor, const char *path, char *const *command) {
    int channel[2]; /* closed by a successful exec; carries the exit status of a failed one */
    if (pipe2(channel, O_CLOEXEC) != 0) {
        complain("cannot start '%s': %m", command[0]);
        return EXIT_FAILED;
    }
    int failure = 0;
    supervisor->child = fork_dependent();
    if (supervisor->child == 0) {
        sigaction(SIGCHLD, &supervisor->sigchld, NULL);
        sigprocmask(SIG_SETMASK, &supervisor->mask, NULL);
        failure = program_exec(path, command);
        _exit(write(channel[1], &failure, sizeof failure) > 0 ? failure : EXIT_FAILED);
    }
    if (supervisor->child < 0) {
        complain("cannot start '%s': %m", command[0]);
        failure = EXIT_FAILED;
    }
    close(channel[1]);
    if (read(channel[0], &failure, sizeof failure) > 0)
        waitpid(supervisor->child, NULL, 0);
    close(channel[0]);
    return failure;
}

/* Lets a signal take its default action on this process. */
static void raise_with_default_action(int number) {
    sigset_t one;
    sigemptyset(&one);
    sigaddset(&one, number);
    sigaction(number, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    kill(getpid(), number);
    sigprocmask(SIG_UNBLOCK, &one, NULL);
    sigprocmask(SIG_BLOCK, &one, NULL);
}

static bool is_stopped(pid_t pid) {
    AUTO_FREE char *path = text_format("/proc/%d/stat", pid);
    char line[128] = {0};
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    const char *name_end = read(fd, line, sizeof line - 1) > 0 ? strrchr(line, ')') : NULL;
    close(fd);
    return name_end != NULL &&
           (text_starts_with(name_end, ") T") || text_starts_with(name_end, ") t"));
}

/* Stops as the program has, so that a shell sees its job stop. A stopped process cannot notice
 * that someone has continued or killed the program alone, so a watcher wakes it in that case.
 * Returns the watcher's pid. */
static pid_t stop_with(pid_t child, int number) {
    const pid_t watcher = fork_dependent();
    if (watcher == 0) {
        for (;;) {
            nanosleep(&(struct timespec){.tv_nsec = 100000000}, NULL);
            if (!is_stopped(child))
                kill(getppid(), SIGCONT);
        }
    }
    raise_with_default_action(number);
    if (watcher > 0) {
        kill(watcher, SIGKILL);
        waitpid(watcher, NULL, 0);
    }
    return watcher;
}

static bool should_forward(const siginfo_t *info, pid_t child, pid_t watcher) {
    if (info->si_code == SI_USER || info->si_code == SI_QUEUE || info->si_code == SI_TKILL)
        return info->si_pid != child && info->si_pid != watcher;
    switch (info->si_signo) {
    case SIGCHLD:
        return false;
    case SIGHUP:
    case SIGCONT:
        /* A terminal that hangs up tells only the session's leader. */
        return getsid(0) == getpid() || getpgid(child) != getpgrp();
    case SIGINT:
    case SIGQUIT:
    case SIGTSTP:
    case SIGTTIN:
    case SIGTTOU:
    case SIGWINCH:
        /* The terminal sends these to the whole process group. */
        return getpgid(child) != getpgrp();
    default:
        return true; /* such as an alarm that was set before sle-exec started */
    }
}

int supervisor_wait(const struct supervisor *supervisor) {
    const pid_t child = supervisor->child;
    pid_t watcher = -1;
    sigset_t all;
    sigfillset(&all);
    for (;;) {
        int status = 0;
        if (waitpid(child, &status, WNOHANG | WUNTRACED) == child) {
            if (!WIFSTOPPED(status))
                return status;
            watcher = stop_with(child, WSTOPSIG(status));
        }
        siginfo_t info;
        if (sigwaitinfo(&all, &info) < 0 || !should_forward(&info, child, watcher))
            continue;
        if (info.si_code == SI_QUEUE)
            sigqueue(child, info.si_signo, info.si_value);
        else
            kill(child, info.si_signo);
    }
}

void supervisor_exit_as(int status) {
    if (!WIFSIGNALED(status))
        exit(WEXITSTATUS(status));
    prctl(PR_SET_DUMPABLE, 0); /* the only core file is the program's */
    raise_with_default_action(WTERMSIG(status));
    exit(128 + WTERMSIG(status)); /* process 1 survives its own signals */
}
