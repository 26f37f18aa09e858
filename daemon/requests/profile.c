#include "daemon/requests/profile.h"

#include "base/syscall.h"
#include "daemon/call/call.h"
#include "daemon/state/process.h"
#include "daemon/support/log.h"
#include "shm/ring.h"
#include "util/text.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#define IN_RING(field) ((off_t)offsetof(struct ring, field))
#define IN_REQUEST(field) ((off_t)offsetof(struct shm_segment, profile_request.field))

enum { HEARTBEAT_CHECK_MS = 1000 };

struct profile {
    struct process *process;
    int ring; /* counts as one of the connections of the process's owner */
    uv_timer_t timer;
};

static bool set_requested(const struct process *process, uint32_t called) {
    return pwrite(process->segment, &called, sizeof called, IN_REQUEST(called)) == sizeof called;
}

void profile_forget(struct process *process) {
    struct profile *profile = process->profile;
    if (profile == NULL)
        return;
    process->profile = NULL;
    set_requested(process, 0);
    close(profile->ring);
    account_release(process->account, HOLD_CONNECTION);
    uv_close((uv_handle_t *)&profile->timer, free_handle_data);
}

static void forget_if_abandoned(struct profile *profile) {
    uint32_t closed = 1;
    uint64_t heartbeat = 0;
    if (pread(profile->ring, &closed, sizeof closed, IN_RING(closed)) < 0 ||
        pread(profile->ring, &heartbeat, sizeof heartbeat, IN_RING(heartbeat)) < 0 ||
        ring_is_abandoned(closed, heartbeat, cpu_ticks()))
        profile_forget(profile->process);
}

static void check_heartbeat(uv_timer_t *timer) {
    forget_if_abandoned(timer->data);
}

static int create_ring(uint32_t tracing) {
    const int ring = memory_create("sle-ring", sizeof(struct ring));
    const uint64_t now = cpu_ticks();
    if (ring < 0 || (pwrite(ring, &now, sizeof now, IN_RING(heartbeat)) > 0 &&
                     pwrite(ring, &tracing, sizeof tracing, IN_RING(tracing)) > 0))
        return ring;
    close(ring);
    return -1;
}

/* Refuses the call if it returns false. */
static bool may_profile(struct call *call, struct process *process) {
    const uint32_t pid = process->pid;
    uint32_t state = PROFILE_DEAF;
    if (process->profile != NULL)
        forget_if_abandoned(process->profile);
    if (call->peer.uid != 0 && call->peer.uid != process->account->uid)
        call_refuse(
            call, SLE__RESULT__DENIED,
            "a profile shows a process's addresses, so only its owner or root may take one");
    else if (call->request->profile->ring != RING_MAGIC)
        call_refuse(call, SLE__RESULT__VERSION,
                    "sled has another version of the profiler; restart it after an upgrade");
    else if (call->request->profile->tracing > TRACING_ALL)
        call_refuse(call, SLE__RESULT__INVALID, "tracing cannot take more than all of the time");
    else if (pread(process->segment, &state, sizeof state, IN_REQUEST(state)) < 0 ||
             (state != PROFILE_LISTENING && state != PROFILE_BUSY))
        call_refuse(call, SLE__RESULT__VERSION,
                    "process %u cannot be profiled: it has an older libsle.so, has installed a "
                    "seccomp filter, or has more privileges than its caller",
                    pid);
    else if (state == PROFILE_BUSY || process->profile != NULL)
        call_refuse(call, SLE__RESULT__QUOTA, "process %u is already being profiled", pid);
    else
        return true;
    return false;
}

void serve_profile(struct call *call) {
    struct process *process = call_find_process(call, call->request->profile->pid);
    if (process == NULL || !may_profile(call, process))
        return;
    if (!account_take(process->account, HOLD_CONNECTION)) {
        call_refuse(call, SLE__RESULT__QUOTA, "the process's owner has too many connections");
        return;
    }
    const int ring = create_ring(call->request->profile->tracing);
    if (ring < 0 || !set_requested(process, 1)) {
        const int error = errno;
        sys_close_if_open(ring);
        account_release(process->account, HOLD_CONNECTION);
        errno = error;
        call_refuse(call, SLE__RESULT__FAILED, "cannot start a profile: %m");
        return;
    }
    struct profile *profile = process->profile = allocated(malloc(sizeof *profile));
    *profile = (struct profile){.process = process, .ring = ring};
    uv_timer_init(&call->sled->loop, &profile->timer);
    profile->timer.data = profile;
    uv_timer_start(&profile->timer, check_heartbeat, HEARTBEAT_CHECK_MS, HEARTBEAT_CHECK_MS);
    log_line(LOG_NOTICE, "user %u: profile pid %u", call->peer.uid, process->pid);
    call_reply(call, &(Sle__Reply)SLE__REPLY__INIT, ring);
}

/* The caller is known by its pid alone, since it may have dropped its privileges. */
void serve_profile_join(struct call *call) {
    const struct process *process = process_find(call->sled, call->peer.pid);
    if (process == NULL || process->profile == NULL || pidfd_has_ended(process->pidfd))
        call_refuse(call, SLE__RESULT__NOT_FOUND, "nobody is profiling this process");
    else
        call_reply(call, &(Sle__Reply)SLE__REPLY__INIT, process->profile->ring);
}
