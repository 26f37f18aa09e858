/* A thread that blocks every signal still elides, and finds its mask wherever it can look. A fault
 * signal that it has blocked or ignored has the effect that the kernel gives it.
 *
 * cases: queries handler children sent sent_to_others own_fault ignored one_shot
 * modes: native stm striped
 * expect: elided
 */
#define DEFAULT_ROUNDS 2000

#include "hazard.h"

#include <setjmp.h>
#include <signal.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <ucontext.h>

static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP};
static sigset_t all;
static long handled;

/* Enough sections for the shim to unblock the faults again. */
static void work(void) {
    account_use(&hot, rounds);
}

static void expect_faults_in(const sigset_t *set, int are_members) {
    for (long i = 0; i < COUNT(faults); i++)
        CHECK(sigismember(set, faults[i]) == are_members);
}

static void expect_blocked(int are_blocked) {
    sigset_t mask;
    OK(pthread_sigmask(SIG_BLOCK, NULL, &mask));
    expect_faults_in(&mask, are_blocked);
}

static void set_mask(int how) {
    OK(sigprocmask(how, &all, NULL));
}

static void change_one(int how, int number) {
    sigset_t one;
    OK(sigemptyset(&one));
    OK(sigaddset(&one, number));
    OK(pthread_sigmask(how, &one, NULL));
}

static void count(int number) {
    (void)number;
    ADD(handled, 1);
}

static void queries(void) {
    static sigjmp_buf place;
    static ucontext_t context;
    sigset_t mask;
    work();
    expect_blocked(1);
    work();
    OK(syscall(SYS_rt_sigprocmask, SIG_BLOCK, NULL, &mask, sizeof(long)));
    expect_faults_in(&mask, 1);
    work();
    OK(getcontext(&context));
    expect_faults_in(&context.uc_sigmask, 1);

    work();
    if (sigsetjmp(place, 1) == 0) {
        set_mask(SIG_UNBLOCK);
        work();
        expect_blocked(0);
        siglongjmp(place, 1);
    }
    expect_blocked(1);
    set_mask(SIG_UNBLOCK);
    if (sigsetjmp(place, 1) == 0) {
        set_mask(SIG_BLOCK);
        work();
        longjmp(place, 1);
    }
    expect_blocked(0);
}

/* The second time, it unblocks the faults in the interrupted code. */
static void look_at_context(int number, siginfo_t *info, void *context) {
    (void)info;
    sigset_t *mask = &((ucontext_t *)context)->uc_sigmask;
    expect_faults_in(mask, 1);
    expect_blocked(1);
    work();
    for (long i = 0; handled == 1 && i < COUNT(faults); i++)
        OK(sigdelset(mask, faults[i]));
    count(number);
}

static void handler(void) {
    const struct sigaction action = {.sa_sigaction = look_at_context, .sa_flags = SA_SIGINFO};
    OK(sigaction(SIGUSR1, &action, NULL));
    change_one(SIG_UNBLOCK, SIGUSR1);
    for (int round = 0; round < 2; round++) {
        work();
        OK(raise(SIGUSR1));
        CHECK(handled == round + 1);
        expect_blocked(round == 0);
    }
}

static void *new_thread(void *unused) {
    expect_blocked(1);
    return unused;
}

/* Runs this program again, with the name of a check as its case. */
static void spawn_self(char *check) {
    char *arguments[] = {"blocked_faults", check, NULL};
    pid_t child = 0;
    OK(posix_spawn(&child, "/proc/self/exe", NULL, NULL, arguments, environ));
    OK(wait_for(child));
}

static void children(void) {
    pthread_t thread;
    work();
    OK(pthread_create(&thread, NULL, new_thread, NULL));
    OK(pthread_join(thread, NULL));
    work();
    spawn_self("is_blocked");
    work();
    const pid_t child = fork();
    if (child == 0)
        _exit(execl("/proc/self/exe", "blocked_faults", "is_blocked", NULL));
    OK(wait_for(child));
}

static void sent(void) {
    siginfo_t info;
    sigset_t pending;
    CHECK(signal(SIGSEGV, count) == SIG_DFL);
    work();
    OK(kill(getpid(), SIGBUS));
    work();
    CHECK(sigwaitinfo(&all, &info) == SIGBUS && info.si_code == SI_USER && info.si_pid == getpid());

    const int descriptor = signalfd(-1, &all, SFD_CLOEXEC);
    struct signalfd_siginfo details;
    work();
    OK(sigqueue(getpid(), SIGFPE, (union sigval){.sival_int = 7}));
    CHECK(read(descriptor, &details, sizeof details) == sizeof details);
    CHECK(details.ssi_signo == SIGFPE && details.ssi_int == 7);

    work();
    OK(raise(SIGSEGV));
    work();
    OK(sigpending(&pending));
    CHECK(sigismember(&pending, SIGSEGV) && handled == 0);
    change_one(SIG_UNBLOCK, SIGSEGV);
    CHECK(handled == 1);
}

static int step;

static void *work_until_told(void *unused) {
    siginfo_t info;
    work();
    STORE(step, 1);
    while (LOAD(step) == 1)
        account_read(&hot);
    CHECK(sigwaitinfo(&all, &info) == SIGILL && info.si_value.sival_int == 7);
    return unused;
}

/* The kernel offers both signals to a thread that is running sections. One is meant for it alone.
 */
static void sent_to_others(void) {
    pthread_t thread;
    sigset_t pending;
    siginfo_t info;
    OK(pthread_create(&thread, NULL, work_until_told, NULL));
    AWAIT(LOAD(step) == 1);
    OK(pthread_sigqueue(thread, SIGILL, (union sigval){.sival_int = 7}));
    OK(kill(getpid(), SIGTRAP));
    CHECK(sigwaitinfo(&all, &info) == SIGTRAP && info.si_code == SI_USER);
    OK(sigpending(&pending));
    expect_faults_in(&pending, 0);
    STORE(step, 2);
    OK(pthread_join(thread, NULL));
}

static void leave_quietly(int number) {
    (void)number;
    _exit(EXIT_SUCCESS);
}

static void fault_in_section(void) {
    volatile long *page = map_pages(PAGE, MAP_PRIVATE);
    for (long round = 0; round <= rounds; round++) {
        if (round == rounds)
            OK(mprotect((void *)page, PAGE, PROT_NONE));
        OK(pthread_mutex_lock(&hot.mutex));
        (void)*page;
        OK(pthread_mutex_unlock(&hot.mutex));
    }
}

static void fault_with_handler(int id) {
    (void)id;
    CHECK(signal(SIGSEGV, leave_quietly) != SIG_ERR);
    fault_in_section();
}

static void expect_death(void (*body)(int id)) {
    work();
    const pid_t child = fork();
    if (child == 0) {
        OK(setrlimit(RLIMIT_CORE, &(struct rlimit){0}));
        team_run(1, body);
        _exit(EXIT_SUCCESS);
    }
    const int status = wait_for(child);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV);
}

static void own_fault(void) {
    expect_death(fault_with_handler);
}

static void just_fault(int id) {
    (void)id;
    fault_in_section();
}

static void ignored(void) {
    set_mask(SIG_UNBLOCK);
    CHECK(signal(SIGSEGV, SIG_IGN) == SIG_DFL);
    OK(raise(SIGSEGV));
    expect_death(just_fault);
    spawn_self("is_ignored");
    CHECK(signal(SIGSEGV, SIG_DFL) == SIG_IGN);
}

static void one_shot(void) {
    struct sigaction action = {.sa_handler = count, .sa_flags = (int)SA_RESETHAND};
    set_mask(SIG_UNBLOCK);
    OK(sigaction(SIGSEGV, &action, NULL));
    OK(sigaction(SIGSEGV, NULL, &action));
    CHECK(action.sa_handler == count && ((unsigned)action.sa_flags & SA_RESETHAND) != 0);
    expect_death(just_fault);
    OK(raise(SIGSEGV));
    OK(sigaction(SIGSEGV, NULL, &action));
    CHECK(handled == 1 && action.sa_handler == SIG_DFL && (action.sa_flags & SA_RESTART) == 0);
}

static const struct {
    const char *name;
    void (*run)(void);
} cases[] = {
    {"queries", queries},
    {"handler", handler},
    {"children", children},
    {"sent", sent},
    {"sent_to_others", sent_to_others},
    {"own_fault", own_fault},
    {"ignored", ignored},
    {"one_shot", one_shot},
};

static void member(int id) {
    (void)id;
    PICK(cases)->run();
}

int main(void) {
    OK(sigfillset(&all));
    if (is_case("is_blocked")) {
        expect_blocked(1);
    } else if (is_case("is_ignored")) {
        CHECK(signal(SIGSEGV, SIG_DFL) == SIG_IGN);
    } else {
        set_mask(SIG_BLOCK);
        team_run(1, member);
    }
}
