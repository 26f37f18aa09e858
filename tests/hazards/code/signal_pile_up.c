/* Signals that reach a section together each run their handler once, with the mask, the stack and
 * the floating-point state that the kernel gives it, and none stays blocked. Queued signals come in
 * order even if the queue is always full.
 *
 * cases: distinct signal_stack undeferred full_queue
 * modes: native shared stm
 * expect: elided signal
 */
#include "hazard.h"

#include <signal.h>
#include <sys/resource.h>
#include <xmmintrin.h>

enum { BURSTS = 60, BURST = 24, WARM_UP = 2000, SIGNAL_STACK = 64 * PAGE };

static const int distinct[] = {SIGUSR1, SIGUSR2, SIGHUP, SIGURG, SIGBUS, SIGWINCH};
static long handled, sections;
static bool finished;
static char *signal_stack;

static void handle(int number, siginfo_t *info, void *context) {
    sigset_t mask;
    const char *frame = __builtin_frame_address(0);
    OK(pthread_sigmask(SIG_BLOCK, NULL, &mask));
    CHECK(info->si_signo == number && info->si_code == SI_QUEUE && info->si_pid == getpid());
    CHECK(sigismember(&mask, number) == !is_case("undeferred"));
    CHECK(sigismember(&mask, SIGPIPE) && !sigismember(&mask, SIGTERM));
    CHECK(!sigismember(&((ucontext_t *)context)->uc_sigmask, number));
    CHECK(!signal_stack || (frame > signal_stack && frame < signal_stack + SIGNAL_STACK));
    CHECK(_MM_GET_ROUNDING_MODE() == _MM_ROUND_NEAREST);
    CHECK(!is_case("full_queue") || info->si_value.sival_int == handled);
    ADD(handled, 1);
}

static void install(int number) {
    struct sigaction action = {.sa_sigaction = handle, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    action.sa_flags |= is_case("undeferred") ? SA_NODEFER : 0;
    OK(sigaddset(&action.sa_mask, SIGPIPE));
    OK(sigaction(number, &action, NULL));
}

/* It shares a core with the target in every other burst, so that the whole burst arrives at once.
 */
static void sender(void) {
    const bool queues = is_case("undeferred") || is_case("full_queue");
    cpu_set_t places[2];
    OK(pthread_getaffinity_np(team.threads[0], sizeof places[0], &places[0]));
    OK(sched_getaffinity(0, sizeof places[1], &places[1]));
    for (int burst = 0, sent = 0; burst < BURSTS; burst++) {
        sched_setaffinity(0, sizeof places[0], &places[burst % 2]);
        const long due = LOAD(sections) + (burst == 0 ? WARM_UP : 50);
        AWAIT(LOAD(sections) >= due);
        for (int i = 0; i < (queues ? BURST : COUNT(distinct)); i++, sent++)
            AWAIT(pthread_sigqueue(team.threads[0], queues ? SIGRTMIN : distinct[i],
                                   (union sigval){.sival_int = sent}) == 0);
        AWAIT(LOAD(handled) == sent);
    }
    STORE(finished, true);
}

static void target(void) {
    sigset_t mask;
    if (is_case("signal_stack")) {
        signal_stack = map_pages(SIGNAL_STACK, MAP_PRIVATE);
        OK(sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = SIGNAL_STACK}, NULL));
    }
    _MM_SET_ROUNDING_MODE(_MM_ROUND_UP);
    while (!LOAD(finished)) {
        OK(pthread_mutex_lock(&hot.mutex));
        ledger_read(&hot.ledger);
        delay(400);
        OK(pthread_mutex_unlock(&hot.mutex));
        STORE(sections, sections + 1);
    }
    CHECK(_MM_GET_ROUNDING_MODE() == _MM_ROUND_UP);
    OK(pthread_sigmask(SIG_BLOCK, NULL, &mask));
    for (int number = 1; number <= SIGRTMAX; number++)
        CHECK(sigismember(&mask, number) != 1);
}

static void member(int id) {
    (id == 0 ? target : sender)();
}

/* The limit counts the signals that are queued for all of this user's processes. */
static void shorten_queue(void) {
    char line[128];
    long queued = 0;
    FILE *file = fopen("/proc/self/status", "re");
    CHECK(file);
    while (fgets(line, sizeof line, file))
        if (strncmp(line, "SigQ:", 5) == 0)
            queued = strtol(line + 5, NULL, 10);
    OK(fclose(file));
    const rlim_t limit = (rlim_t)queued + BURST / 3;
    OK(setrlimit(RLIMIT_SIGPENDING, &(struct rlimit){limit, limit}));
}

int main(void) {
    if (is_case("full_queue"))
        shorten_queue();
    install(SIGRTMIN);
    for (long i = 0; i < COUNT(distinct); i++)
        install(distinct[i]);
    team_run(2, member);
}
