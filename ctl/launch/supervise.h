/* Runs a program as a child while standing in for it: whoever started sle-exec sees the program's
 * stops and its end, and the program gets the signals that are sent to sle-exec. */
#pragma once

#include <signal.h>
#include <sys/types.h>

struct supervisor {
    sigset_t mask;            /* as inherited, for the program to inherit in turn */
    struct sigaction sigchld; /* likewise */
    pid_t child;
};

/* Blocks every signal for good, so that the caller always gets to clean up. */
void supervisor_init(struct supervisor *supervisor);

/* Returns 0 once the program is running. Otherwise complains and returns the exit status. */
int supervisor_start(struct supervisor *supervisor, const char *path, char *const *command);

/* Returns the program's wait status when it has ended. */
int supervisor_wait(const struct supervisor *supervisor);

/* Ends this process in the way that a wait status describes. */
_Noreturn void supervisor_exit_as(int status);
