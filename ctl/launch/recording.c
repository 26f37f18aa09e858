/* Three bytes pass over the socket. The recorder says that it is ready; sle-exec says that the
 * program has started; and then it gives the signal that killed the program, or 0. */
#include "ctl/launch/recording.h"

#include "base/syscall.h"
#include "shm/ring.h"
#include "util/install_path.h"
#include "util/text.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

bool recording_read_tracing(uint32_t *share) {
    const char *text = getenv(ENV_PROFILE_TRACING);
    if (tracing_parse(text, share))
        return true;
    complain(ENV_PROFILE_TRACING " must be a percentage from 0 to 100, not '%s'", text);
    return false;
}

static _Noreturn void exec_recorder(const char *path, const char *folder, int socket,
                                    const struct output *output) {
    if (dup2(socket, STDIN_FILENO) >= 0 && dup2(output->fd, STDOUT_FILENO) >= 0)
        execle(path, "sle-exec", "--dir", folder, output->path, NULL, (char *const[]){NULL});
    complain("cannot run %s: %m", path);
    _exit(EXIT_FAILED);
}

/* A standard stream may be closed, and must not be taken for one of these. */
static bool make_sockets(int ends[2]) {
    int low[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, low) != 0)
        return false;
    for (int i = 0; i < 2; i++) {
        ends[i] = fcntl(low[i], F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
        close(low[i]);
    }
    return ends[0] >= 0 && ends[1] >= 0;
}

bool recording_init(struct recording *recording, const struct output *output) {
    if (!recording_read_tracing(&(uint32_t){0}))
        return false;
    AUTO_FREE char *path = install_path_find(RECORD_NAME);
    if (path == NULL || !run_dir_init_as(&recording->run_dir, ENV_RING_DIR))
        return false;
    int ends[2] = {-1, -1};
    recording->recorder = make_sockets(ends) ? fork() : -1;
    if (recording->recorder == 0)
        exec_recorder(path, recording->run_dir.path, ends[1], output);
    if (recording->recorder < 0)
        complain("cannot run %s: %m", path);
    close(ends[1]);
    recording->socket = ends[0];
    return recording->recorder > 0 && read(recording->socket, &(uint8_t){0}, 1) == 1;
}

static void tell(const struct recording *recording, int byte) {
    if (recording->socket >= 0)
        send(recording->socket, &(uint8_t){(uint8_t)byte}, 1, MSG_NOSIGNAL);
}

void recording_start(const struct recording *recording) {
    tell(recording, 0);
}

static bool await_recorder(struct recording *recording) {
    sys_close_if_open(recording->socket);
    int outcome = 0;
    if (recording->recorder > 0)
        waitpid(recording->recorder, &outcome, 0);
    if (WIFSIGNALED(outcome))
        complain("the profile is incomplete: its recorder ended with: %s",
                 strsignal(WTERMSIG(outcome)));
    recording->socket = recording->recorder = -1;
    return outcome == 0;
}

bool recording_finish(struct recording *recording, int status) {
    tell(recording, WIFSIGNALED(status) ? WTERMSIG(status) : 0);
    return await_recorder(recording);
}

void recording_deinit(struct recording *recording) {
    await_recorder(recording);
    if (recording->run_dir.path != NULL)
        run_dir_deinit(&recording->run_dir);
}
