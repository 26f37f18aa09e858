#include "ctl/slectl/record_remote.h"

#include "base/syscall.h"
#include "ctl/launch/recording.h"
#include "ctl/record/source.h"
#include "ctl/record/ticks.h"
#include "ctl/slectl/request.h"
#include "util/line_transfer.h"
#include "util/output.h"
#include "util/text.h"

#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

/* Returns the ring's file, or complains and returns -1. */
static int ask_for_ring(uint32_t pid, uint32_t tracing) {
    Sle__Recording request = SLE__RECORDING__INIT;
    request.pid = pid;
    request.ring = RING_MAGIC;
    request.tracing = tracing;
    return request_send_for_file(REQUEST(PROFILE, profile, &request));
}

static double seconds_since(uint64_t ticks) {
    return (double)ticks_to_ns(cpu_ticks() - ticks) / 1e9;
}

static void follow(struct source *source, uint32_t pid, double seconds, const sigset_t *stops) {
    const int process = (int)sys_call3(SYS_pidfd_open, pid, 0, 0);
    const uint64_t start = cpu_ticks();
    while (!source->writer->failed && seconds_since(start) < seconds) {
        const int pause = source_poll(source);
        writer_flush(source->writer);
        if (poll(&(struct pollfd){.fd = process, .events = POLLIN}, 1, pause) > 0 ||
            sigtimedwait(stops, NULL, &(struct timespec){0}) > 0)
            break;
    }
    sys_close_if_open(process);
}

static bool record(int ring, uint32_t pid, double seconds, const struct output *output,
                   double transfer_ns) {
    struct writer writer;
    struct source source;
    if (!source_open(&source, &writer, ring)) {
        complain("cannot map the profile's ring: %m");
        return false;
    }
    sigset_t stops, blocked, before;
    sigemptyset(&stops);
    sigaddset(&stops, SIGINT);
    sigaddset(&stops, SIGTERM);
    sigaddset(&stops, SIGHUP);
    blocked = stops;
    sigaddset(&blocked, SIGXFSZ);
    sigaddset(&blocked, SIGPIPE);
    sigprocmask(SIG_BLOCK, &blocked, &before);

    output_empty(output);
    writer_init(&writer, output->fd, output->path, transfer_ns);
    follow(&source, pid, seconds, &stops);
    source_finish(&source);
    source_close(&source);
    if (source.key == 0 && !writer.failed)
        complain("the profile is empty: process %u made no lock call in that time, or can no "
                 "longer reach sled",
                 pid);
    const bool whole = writer_deinit(&writer, 0);
    while (sigtimedwait(&blocked, NULL, &(struct timespec){0}) > 0)
        continue;
    sigprocmask(SIG_SETMASK, &before, NULL);
    return whole;
}

bool record_remote(uint32_t pid, double seconds, const char *file) {
    uint32_t tracing = 0;
    struct output output;
    if (!recording_read_tracing(&tracing) || !output_open(&output, file))
        return false;
    ticks_init();
    const double transfer_ns = line_transfer_measure();
    const int ring = ask_for_ring(pid, tracing);
    const bool done = ring >= 0 && record(ring, pid, seconds, &output, transfer_ns);
    if (ring < 0)
        output_abandon(&output);
    sys_close_if_open(ring);
    close(output.fd);
    return done;
}
