#include "mailbox.h"

#include <signal.h>
#include <sys/resource.h>

enum { BURST_CALLS = 24, MOST_QUEUED = 48 };

static _Thread_local struct mailbox *own;

static void handle_pair(int number, siginfo_t *info, void *context) {
    (void)info, (void)context;
    own->pair_handled[number == SIGUSR2]++;
}

static void handle_queued(int number, siginfo_t *info, void *context) {
    (void)number, (void)context;
    own->misordered += (uint32_t)info->si_value.sival_int != own->queued_handled++;
}

static void set_mask(bool blocked, sigset_t *old) {
    sigset_t mask;
    if (blocked)
        sigfillset(&mask);
    else
        sigemptyset(&mask);
    if (pthread_sigmask(SIG_SETMASK, &mask, old) != 0)
        fail("mask: pthread_sigmask failed");
}

void mailboxes_init(const struct program *program) {
    const struct sigaction pair = {.sa_sigaction = handle_pair, .sa_flags = SA_SIGINFO};
    const struct sigaction queued = {.sa_sigaction = handle_queued, .sa_flags = SA_SIGINFO};
    if (sigaction(SIGUSR1, &pair, NULL) != 0 || sigaction(SIGUSR2, &pair, NULL) != 0 ||
        sigaction(SIGRTMIN, &queued, NULL) != 0)
        fail("signal: sigaction failed");
    /* This fails only if the limit is lower already. */
    if (program->queue_limit != 0)
        setrlimit(RLIMIT_SIGPENDING, &(struct rlimit){program->queue_limit, program->queue_limit});
    set_mask(program->starts_blocked, NULL);
}

void mailbox_open(struct mailbox *mailbox, bool blocked) {
    own = mailbox;
    mailbox->receiver = pthread_self();
    mailbox->blocked = blocked;
}

void mailbox_set_blocked(struct mailbox *mailbox, bool blocked) {
    const int watched[] = {SIGUSR1, SIGUSR2, SIGRTMIN, SIGINT, SIGSEGV,
                           SIGBUS,  SIGFPE,  SIGILL,   SIGTRAP};
    sigset_t old;
    set_mask(blocked, &old);
    for (size_t i = 0; i < sizeof watched / sizeof *watched; i++)
        if (sigismember(&old, watched[i]) != mailbox->blocked)
            fail("mask: signal %d was left %s", watched[i], mailbox->blocked ? "open" : "blocked");
    mailbox->blocked = blocked;
}

void mailbox_close(struct mailbox *mailbox) {
    /* Pending signals are handled before this returns. */
    mailbox_set_blocked(mailbox, false);
    for (uint32_t i = 0; i < 2; i++)
        if (mailbox->pair_handled[i] != mailbox->pairs_sent)
            fail("signal: %u of %u were handled", mailbox->pair_handled[i], mailbox->pairs_sent);
    if (mailbox->queued_handled != mailbox->queued_sent || mailbox->misordered != 0)
        fail("queue: %u of %u signals were handled, %u of them out of order",
             mailbox->queued_handled, mailbox->queued_sent, mailbox->misordered);
}

void mailbox_send_pair(struct mailbox *mailbox) {
    if (mailbox->pair_handled[0] != mailbox->pairs_sent ||
        mailbox->pair_handled[1] != mailbox->pairs_sent)
        return;
    mailbox->pairs_sent++;
    if (pthread_kill(mailbox->receiver, SIGUSR1) != 0 ||
        pthread_kill(mailbox->receiver, SIGUSR2) != 0)
        fail("signal: pthread_kill failed");
}

void mailbox_send_queued(struct mailbox *mailbox) {
    for (uint32_t i = 0; i < BURST_CALLS; i++) {
        if (mailbox->queued_sent - mailbox->queued_handled >= MOST_QUEUED)
            return;
        const union sigval value = {.sival_int = (int)mailbox->queued_sent};
        const int error = pthread_sigqueue(mailbox->receiver, SIGRTMIN, value);
        if (error != 0 && error != EAGAIN)
            fail("queue: pthread_sigqueue failed with error %d", error);
        mailbox->queued_sent += error == 0;
    }
}
