/* sle-record: turns rings into a profile while the program runs. It is a program of its own so that
 * neither sle-exec nor the user's process has to load protobuf-c.
 *
 *   --dir DIR NAME  for sle-exec: records the rings in DIR to stdout, which is the file NAME.
 *                   stdin is a socket: see ctl/launch/recording.c.
 *   --append FILE   for the shim: stdout is its ring. Goes on in the background. */
#include "base/syscall.h"
#include "ctl/record/folder.h"
#include "ctl/record/ticks.h"
#include "util/line_transfer.h"
#include "util/text.h"

#include <fcntl.h>
#include <libgen.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static bool is_readable_within(int descriptor, int milliseconds) {
    return poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, milliseconds) > 0;
}

/* There is a descriptor for each process. */
static void allow_many_files(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

static bool record_folder(char *path, const char *name) {
    allow_many_files();
    struct writer writer;
    struct folder folder;
    const double transfer_ns = line_transfer_measure();
    uint8_t message = 0;
    if (!folder_init(&folder, &writer, path) || write(STDIN_FILENO, &message, 1) != 1 ||
        read(STDIN_FILENO, &message, 1) != 1)
        return false;
    writer_init(&writer, STDOUT_FILENO, name, transfer_ns);
    /* Once the file has failed, each ring is closed as soon as it is found. */
    for (int pause = SOURCE_POLL_MS; !is_readable_within(STDIN_FILENO, pause);) {
        pause = folder_poll(&folder);
        writer_flush(&writer);
    }
    folder_deinit(&folder);
    if (writer.missed != 0)
        complain("%u of the processes could not be profiled; each needs %zu KiB in %s",
                 writer.missed, sizeof(struct ring) >> 10, path);
    if (read(STDIN_FILENO, &message, 1) != 1) { /* sle-exec was killed, and the program with it */
        message = SIGKILL;
        if (rmdir(path) == 0)
            rmdir(dirname(path));
    }
    return writer_deinit(&writer, message);
}

static void follow_process(struct writer *writer, struct source *source, int ring) {
    /* The pid only makes the end known sooner. */
    int process = -1;
    for (int pause = 0; load_acquire(&source->ring->ended) == 0 && !writer->failed &&
                        !ring_file_is_unlocked(ring);) {
        if (process < 0 && source->key != 0)
            process = (int)sys_call3(SYS_pidfd_open, source->ring->pid, 0, 0);
        if (is_readable_within(process, pause))
            break;
        pause = source_poll(source);
        writer_flush(writer);
    }
}

static int reopen_above_streams(int file) {
    const int high = file >= 0 ? fcntl(file, F_DUPFD, STDERR_FILENO + 1) : -1;
    sys_close_if_open(file);
    return high;
}

static bool record_own(const char *name) {
    const int ring = reopen_above_streams(open("/proc/self/fd/1", O_RDWR));
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    const int file = reopen_above_streams(
        ring >= 0 ? open(name, O_WRONLY | O_APPEND | O_CREAT | O_NOCTTY | O_NONBLOCK, 0666) : -1);
    if (file < 0 || fcntl(file, F_SETFL, O_APPEND) != 0) {
        complain("cannot write the profile to '%s': %m", name);
        return false;
    }
    const pid_t child = fork();
    struct writer writer;
    struct source source;
    if (child < 0 || !source_open(&source, &writer, ring)) {
        complain("cannot record a profile: %m");
        return false;
    }
    if (child != 0) /* the shim goes on once it has seen a heartbeat */
        return true;
    setsid();
    writer_init(&writer, file, name, 0);
    follow_process(&writer, &source, ring);
    source_finish(&source);
    const bool whole = writer_deinit(&writer, 0);
    source_close(&source);
    return whole;
}

int main(int argc, char **argv) {
    /* It ends when the program does. A full disk or a closed pipe is an error like any other. */
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    sources_survive_truncation();
    close_range(STDERR_FILENO + 1, ~0U, 0);
    ticks_init();
    if (argc == 4 && strcmp(argv[1], "--dir") == 0)
        return record_folder(argv[2], argv[3]) ? 0 : EXIT_FAILED;
    if (argc == 3 && strcmp(argv[1], "--append") == 0)
        return record_own(argv[2]) ? 0 : EXIT_FAILED;
    complain("usage: sle-record --dir DIR NAME | --append FILE");
    return EXIT_FAILED;
}
