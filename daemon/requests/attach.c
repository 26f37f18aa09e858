#include "daemon/requests/attach.h"

#include "daemon/orders/publisher.h"
#include "daemon/requests/adopt.h"
#include "daemon/requests/lifecycle.h"
#include "daemon/state/blacklist.h"
#include "daemon/state/blacklist_file.h"
#include "daemon/support/log.h"
#include "daemon/support/systemd.h"
#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

/* The shim does not wait long, and then runs without the daemon. */
static bool has_given_up(int socket) {
    struct pollfd connection = {.fd = socket};
    return poll(&connection, 1, 0) == 1 && (connection.revents & POLLHUP) != 0;
}

static bool check(struct call *call) {
    const Sle__Attach *attach = call->request->attach;
    if (attach->layout != SHM_VERSION || attach->size != sizeof(struct shm_segment)) {
        log_line(LOG_NOTICE, "process %u has another version of libsle.so, and runs on its own",
                 call->peer.pid);
        call_refuse(call, SLE__RESULT__VERSION, "sled has segments of version %d and %zu bytes",
                    SHM_VERSION, sizeof(struct shm_segment));
    } else if (call->socket < 0 || call->peer.pid == 0) {
        call_refuse(call, SLE__RESULT__DENIED, "the process is outside sled's pid namespace");
    } else if (attach->program.len >= SHM_PATH) {
        call_refuse(call, SLE__RESULT__INVALID, "the program's path is too long");
    } else if (call->descriptor >= 0 && !segment_is_usable(call->descriptor)) {
        call_refuse(call, SLE__RESULT__INVALID, "the descriptor cannot serve as a segment");
    } else if (has_given_up(call->socket)) {
        call_reply(call, NULL, -1);
    } else {
        return true;
    }
    return false;
}

static int take_segment(struct call *call) {
    const int offered = call->descriptor;
    if (offered < 0)
        return segment_create(call->sled->identity);
    call->descriptor = -1;
    adopt_mark(call->sled, offered);
    return offered;
}

/* Returns the process, or null with errno set. Takes over both descriptors. */
static struct process *admit(struct call *call, int pidfd, int segment, bool certain) {
    struct process *old = process_find(call->sled, call->peer.pid);
    const bool after_exec = old != NULL && !pidfd_has_ended(old->pidfd);
    int error = 0;
    if (pidfd_has_ended(pidfd) || (after_exec && !certain && old->account != call->account))
        error = ESRCH;
    if (error == 0 && after_exec &&
        blacklist_hand_over(old, call->peer.uid, segment_inode(segment)))
        blacklist_file_mark_dirty(call->sled);
    if (error == 0 && old != NULL)
        process_retire(old);
    if (error == 0 && !account_take(call->account, HOLD_PROCESS))
        error = EDQUOT;
    if (error != 0) {
        close(pidfd);
        close(segment);
        errno = error;
        return NULL;
    }
    AUTO_FREE char *program = allocated(bytes_to_text(call->request->attach->program));
    struct process *process = process_new(call->account, call->peer.pid, pidfd, segment, program);
    if (process != NULL && publisher_begin(process))
        return process;
    if (process != NULL)
        process_retire(process);
    errno = EIO;
    return NULL;
}

void serve_attach(struct call *call) {
    if (!check(call))
        return;
    bool certain = false;
    const int pidfd = peer_open_pidfd(&call->peer, call->socket, &certain);
    const int segment = pidfd >= 0 ? take_segment(call) : -1;
    if (segment < 0 && pidfd >= 0)
        close(pidfd);
    const struct process *process = segment >= 0 ? admit(call, pidfd, segment, certain) : NULL;
    if (process != NULL) {
        systemd_keep(process->pid, process->account->uid, process->pidfd, process->segment);
        call_reply(call, &(Sle__Reply)SLE__REPLY__INIT, process->segment);
        return;
    }
    const bool quota = errno == EDQUOT;
    const char *cause = quota ? "the user has too many processes" : strerror(errno);
    log_line(LOG_NOTICE, "process %u of user %u runs on its own: %s", call->peer.pid,
             call->peer.uid, cause);
    call_refuse(call, quota ? SLE__RESULT__QUOTA : SLE__RESULT__FAILED, "%s", cause);
}
