#include "ctl/exec/policy_file.h"

#include "shm/segment.h"
#include "util/install_path.h"
#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static _Noreturn void become_helper(const char *helper, const char *path) {
    const int sink = open("/dev/null", O_WRONLY);
    if (sink >= 0 && dup2(sink, STDOUT_FILENO) >= 0) /* so that its errors carry sle-exec's name */
        execl(helper, "sle-exec", "--policy", path, "--", "", NULL);
    complain("cannot run %s: %m", helper);
    _exit(EXIT_FAILURE);
}

static bool is_accepted(const char *helper, const char *path) {
    /* An ignored SIGCHLD would lose the status, and the program must inherit it as it was. */
    struct sigaction inherited;
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &inherited);
    const pid_t child = fork();
    if (child == 0)
        become_helper(helper, path);
    int status = -1;
    while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    if (!WIFEXITED(status))
        complain("cannot check %s: %s", path,
                 status == -1 ? strerror(errno) : strsignal(WTERMSIG(status)));
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_IGN}, NULL); /* drops a pending one */
    sigaction(SIGCHLD, &inherited, NULL);
    return status == 0;
}

bool policy_file_export(const char *path) {
    AUTO_FREE char *helper = install_path_find(ORDERS_NAME);
    if (helper == NULL || !is_accepted(helper, path))
        return false;
    AUTO_FREE char *absolute = realpath(path, NULL);
    if (absolute != NULL && strlen(absolute) >= SHM_PATH)
        errno = ENAMETOOLONG;
    else if (absolute != NULL && setenv(ENV_POLICY, absolute, 1) == 0)
        return true;
    complain("cannot pass %s to the program: %m", path);
    return false;
}
