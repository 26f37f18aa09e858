/* A sampling profiler of the program's own finds the time where it is spent: inside a section. It
 * reads the address from its context, or unwinds. A timer whose handler does neither leaves elision
 * on.
 *
 * cases: prof alarm posix_timer unwinder ticker
 * modes: native shared stm
 * expect: signal
 * expect ticker: elided=50%
 */
#include "hazard.h"

#include <execinfo.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/time.h>

enum { SAMPLES = 40, PERIOD_MICROSECONDS = 1000, FRAMES = 8 };

extern const char busy_begin[] __asm__("__start_busy"), busy_end[] __asm__("__stop_busy");

static long samples, hits;
static sem_t ticks;

OUTLINED __attribute__((section("busy"))) void compute(void) {
    for (long i = 0; i < 4000; i++)
        __asm__ volatile("");
}

static bool is_busy(const void *address) {
    return (const char *)address >= busy_begin && (const char *)address < busy_end;
}

OUTLINED void record(const ucontext_t *context) {
    const void *address = NULL;
    memcpy(&address, &context->uc_mcontext.gregs[REG_RIP], sizeof address);
    ADD(hits, is_busy(address));
    ADD(samples, 1);
}

static void read_context(int number, siginfo_t *info, void *context) {
    (void)number;
    (void)info;
    record(context);
}

static void unwind(int number, siginfo_t *info, void *context) {
    (void)number;
    (void)info;
    (void)context;
    void *frames[FRAMES];
    for (int i = backtrace(frames, FRAMES); i-- > 0;)
        ADD(hits, is_busy(frames[i]));
    ADD(samples, 1);
}

static void tick(int number, siginfo_t *info, void *context) {
    (void)number;
    (void)context;
    ADD(samples, info->si_code == SI_TIMER);
    sem_post(&ticks);
}

static const struct profiler {
    const char *name;
    void (*handler)(int, siginfo_t *, void *);
    int number; /* 0 for a POSIX timer */
} profilers[] = {
    {"prof", read_context, SIGPROF},
    {"alarm", read_context, SIGALRM},
    {"posix_timer", read_context, 0},
    {"unwinder", unwind, SIGALRM},
    {"ticker", tick, 0},
};

static void start_timer(const struct profiler *profiler) {
    const int number = profiler->number != 0 ? profiler->number : SIGRTMIN;
    const struct sigaction action = {.sa_sigaction = profiler->handler,
                                     .sa_flags = SA_SIGINFO | SA_RESTART};
    OK(sigaction(number, &action, NULL));
    if (profiler->number != 0) {
        const struct timeval period = {.tv_usec = PERIOD_MICROSECONDS};
        OK(setitimer(number == SIGPROF ? ITIMER_PROF : ITIMER_REAL,
                     &(struct itimerval){period, period}, NULL));
        return;
    }
    const struct timespec period = {.tv_nsec = PERIOD_MICROSECONDS * 1000L};
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = number};
    timer_t timer = NULL;
    OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
    OK(timer_settime(timer, 0, &(struct itimerspec){period, period}, NULL));
}

static void run_section(void) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    compute();
    OK(pthread_mutex_unlock(&hot.mutex));
}

/* The one thread that takes the signals. */
static void member(int id) {
    (void)id;
    sigset_t none;
    OK(sigemptyset(&none));
    OK(pthread_sigmask(SIG_SETMASK, &none, NULL));
    for (int round = 0; round < 200; round++)
        run_section();
    start_timer(PICK(profilers));
    for (long round = 0; LOAD(samples) < SAMPLES || round < 2000; round++)
        run_section();
}

int main(void) {
    sigset_t all;
    void *frame = NULL;
    CHECK(backtrace(&frame, 1) == 1); /* the first call loads a library */
    OK(sem_init(&ticks, 0, 0));
    OK(sigfillset(&all));
    OK(pthread_sigmask(SIG_SETMASK, &all, NULL));
    team_run(1, member);
    CHECK(is_case("ticker") || hits > samples / 3);
}
